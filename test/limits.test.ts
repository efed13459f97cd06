import { constants } from 'node:buffer'
import { expect, test } from 'vitest'
import { expectRejection, expectThrow } from './support/errors'
import { MiB, openAt, openTemp, tempDirectory } from './support/stores'

const BYTES = { keyEncoding: 'buffer', valueEncoding: 'buffer' } as const

test('the largest key and value survive reopens, and one byte more is refused', async () => {
  const directory = tempDirectory()
  const key = Buffer.alloc(65_535, 0xff)
  const tooLarge = Buffer.alloc(256 * MiB + 1, 'seven b')
  const value = tooLarge.subarray(1)
  let db = await openAt(directory, BYTES)
  await expectRejection(db.put(Buffer.alloc(key.length + 1), key), 'TOO_LARGE', 'key')
  await expectRejection(db.put(key, tooLarge), 'TOO_LARGE', 'value')
  await db.put(key, value)
  await db.close()

  db = await openAt(directory, BYTES)
  expect((await db.get(key))?.equals(value)).toBe(true)
  expect(db.keys({ prefix: key, reverse: true }).toArray()).toEqual([key])
  expect(db.keys({ gt: key }).toArray()).toEqual([])
})

// Cut to 32 bits, these sizes would look small. Node 20 has no array longer than the first.
test.for([2 ** 32, 4.3e9].filter((size) => size <= constants.MAX_LENGTH))(
  'a value of %i bytes is refused before anything is logged',
  async (size) => {
    const db = await openTemp(BYTES)
    const [key, value] = [Buffer.from('key'), new Uint8Array(size)]
    const { written } = db.stats()
    await expectRejection(db.put(key, value), 'TOO_LARGE', 'value')
    await expectRejection(db.batch([{ type: 'put', key, value }]), 'TOO_LARGE', 'value')
    expectThrow(() => db.putSync(key, value), 'TOO_LARGE', 'value')
    expectThrow(() => db.getSync(value), 'TOO_LARGE', 'key')
    expect(db.stats().written).toEqual(written)
    await db.put(key, key)
    expect(db.range().toArray()).toEqual([[key, key]])
  },
)

test('the largest batch survives a reopen, and one byte more is refused', async () => {
  const directory = tempDirectory()
  const options = { ...BYTES, compression: 'zstd' } as const
  const value = Buffer.alloc(4 * MiB - 1, 'seven b')
  const keys = Array.from({ length: 256 }, (_, at) => Buffer.of(at))
  const batch = keys.map((key) => ({ type: 'put' as const, key, value }))
  let db = await openAt(directory, options)
  await expectRejection(
    db.batch([...batch, { type: 'delete', key: keys[0] }]),
    'TOO_LARGE',
    'batch',
  )
  await db.batch(batch)
  await db.close()

  db = await openAt(directory, options)
  expect(keys.filter((key) => !db.getSync(key)?.equals(value))).toEqual([])
})
