/** Inputs are copied at the call, and results belong to the caller. */
import { runInNewContext } from 'node:vm'
import { describe, expect, test } from 'vitest'
import { expectRejection, expectThrow } from './support/errors'
import { filledDirectory, indexes, keyAt, KiB, openAt } from './support/stores'
import { openTemp, tempDirectory, TINY, valueAt } from './support/stores'

const BYTES = { ...TINY, keyEncoding: 'buffer', valueEncoding: 'buffer' } as const
const bytes = (...values: number[]) => Buffer.from(values)

const spoilers: Record<string, (array: Uint8Array<ArrayBuffer>) => unknown> = {
  overwritten: (array) => array.fill(9),
  transferred: (array) => structuredClone(array.buffer, { transfer: [array.buffer] }),
}

describe.for([0, 200 * KiB])('behind a write of %i bytes', (ballast) => {
  test.for(Object.keys(spoilers))('inputs may be %s straight after the call', async (name) => {
    const db = await openTemp(BYTES)
    function lend<T>(call: (array: (byte: number) => Uint8Array) => T): T {
      const lent: Uint8Array<ArrayBuffer>[] = []
      const result = call((byte) => lent[lent.push(Uint8Array.of(byte)) - 1])
      lent.forEach(spoilers[name])
      return result
    }
    const writes = [
      db.put(bytes(0), Buffer.alloc(ballast)),
      ...[1, 2, 3].map((at) => lend((of) => db.put(of(at), of(at + 10)))),
      lend((of) => db.batch([{ type: 'put', key: of(4), value: of(14) }])),
      lend((of) => db.delete(of(2))),
      lend((of) => db.deleteRange({ prefix: of(3) })),
    ]
    const range = lend((of) => db.values({ gt: of(0), lte: of(4) }))
    const sought = db.keys()
    lend((of) => sought.seek(of(2)))
    const reads = [
      lend((of) => db.get(of(1))),
      lend((of) => db.getMany([of(2), of(4)])),
      range.toArrayAsync(),
      sought.toArrayAsync(),
    ]
    expect(await Promise.all(reads)).toEqual([
      bytes(11),
      [undefined, bytes(14)],
      [bytes(11), bytes(14)],
      [bytes(4)],
    ])
    await Promise.all(writes)
  })
})

test('one key buffer and one value buffer can serve many writes that are not awaited', async () => {
  const directory = tempDirectory()
  const db = await openAt(directory, BYTES)
  const [key, value] = [Buffer.from(keyAt(0)), Buffer.from(valueAt(0))]
  // They fill several memtables, so some commit at once and others wait in line.
  const writes = indexes(3000).map((at) =>
    at % 3 === 2
      ? db.delete(key.fill(keyAt(at - 1)))
      : db.put(key.fill(keyAt(at)), value.fill(valueAt(at))),
  )
  for (const buffer of [key, value]) buffer.fill(0)
  await Promise.all([...writes, db.close()])
  const rows = (await openAt(directory)).range().toArray()
  expect(rows).toEqual(indexes(1000).map((at) => [keyAt(3 * at), valueAt(3 * at)]))
})

test('a key may be reused while its read waits for the device', async () => {
  const db = await openAt(await filledDirectory(1000), { keyEncoding: 'buffer', io: 'buffered' })
  const key = Buffer.from(keyAt(0))
  const reads = indexes(1000).map((at) => db.get(key.fill(keyAt(at))))
  expect(await Promise.all(reads)).toEqual(indexes(1000).map(valueAt))
})

test('an object is encoded at the call', async () => {
  const db = await openTemp({ valueEncoding: 'json' })
  const value = { count: 1 }
  const written = db.put('key', value)
  value.count = 2
  await written
  expect(db.getSync('key')).toEqual({ count: 1 })
})

test.for([1, 300 * KiB])(
  'results of %i bytes can be changed, and outlive the store',
  async (size) => {
    const db = await openTemp({ ...BYTES, io: 'mmap' })
    const key = bytes(1)
    const value = Buffer.alloc(size, 7)
    const readAll = async () => [
      db.getSync(key)!,
      (await db.get(key))!,
      db.getManySync([key])[0]!,
      db.values().toArray()[0],
    ]
    await db.put(key, value)
    const kept = await readAll()
    for (const result of await readAll()) result.fill(0)
    await db.flush()
    for (const result of await readAll()) result.fill(0)
    kept.push(...(await readAll()))
    await db.delete(key)
    await db.compact()
    await db.close()
    expect(kept.map((result) => result.equals(value))).toEqual(Array(8).fill(true))
  },
)

test.for([
  ['another realm', () => runInNewContext('new Uint8Array([1, 2])')],
  ['the middle of a buffer', () => Uint8Array.of(0, 1, 2, 3).subarray(1, 3)],
  ['shared memory', () => new Uint8Array(new SharedArrayBuffer(2)).fill(1).fill(2, 1)],
] as const)('byte arrays from %s are accepted', async ([, make]) => {
  const db = await openTemp(BYTES)
  await db.put(make(), make())
  expect(await db.get(make())).toEqual(bytes(1, 2))
  expect(db.range({ prefix: make() }).toArray()).toEqual([[bytes(1, 2), bytes(1, 2)]])
})

test('bytes that are not text fail to decode, and harm no other read', async () => {
  const directory = tempDirectory()
  const options = { ...TINY, io: 'buffered' } as const
  const raw = await openAt(directory, { ...options, valueEncoding: 'buffer' })
  await raw.put('a', Buffer.from('fine'))
  await raw.put('in a table', bytes(0xff))
  await raw.flush()
  await raw.close()
  await (await openAt(directory, { ...options, valueEncoding: 'buffer' })).put('new', bytes(0xff))

  const db = await openAt(directory)
  // One fails at once and one later. Neither may be left as an unhandled rejection.
  await expectRejection(db.getMany(['in a table', 'new']), 'DECODE')
  await expectRejection(db.get('in a table'), 'DECODE')
  expectThrow(() => db.getSync('new'), 'DECODE')
  const values = db.values()
  expect(values.next().value).toBe('fine')
  expectThrow(() => values.next(), 'DECODE')
  expect(await db.has('new')).toBe(true)
  expect(db.keys().toArray()).toEqual(['a', 'in a table', 'new'])
})
