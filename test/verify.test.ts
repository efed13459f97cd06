import fs from 'node:fs'
import { join } from 'node:path'
import { open, verify } from 'varve'
import { expect, test } from 'vitest'
import {
  contentsOf,
  flip,
  flipIn,
  idle,
  layeredStore,
  MANIFEST,
  namesIn,
  summaryOffset,
} from './support/damage'
import { expectRejection } from './support/errors'
import {
  fill,
  filledDirectory,
  indexes,
  keyAt,
  openAt,
  openTemp,
  tempDirectory,
  TINY,
  valueAt,
} from './support/stores'

const SOUND = { ok: true, problems: [] }

const damaged = (...files: string[]) => ({
  ok: false,
  problems: files.map((file) => ({ file, message: expect.stringContaining(file) })),
})

test.each(['none', 'zstd'] as const)(
  'a store with compression %s is sound',
  async (compression) => {
    const { directory } = await layeredStore({ compression })
    fs.rmSync(join(directory, 'varve.lock'))
    const before = contentsOf(directory)
    expect(await verify(directory)).toEqual(SOUND)
    expect(contentsOf(directory)).toEqual(before)
    expect(await (await openAt(directory)).verify()).toEqual(SOUND)
  },
)

test('a flipped byte is found in every part of a table', async () => {
  const directory = await filledDirectory(3)
  const [name] = namesIn(directory, '.vtab')
  const table = join(directory, name)
  const summary = summaryOffset(table)
  const offsets = [
    ...indexes(summary + 100).filter((at) => at % 7 === 0),
    2000,
    ...indexes(41).map((at) => -1 - at),
  ]
  for (const offset of offsets) {
    flip(table, offset)
    expect(await verify(directory), `at ${offset}`).toEqual(damaged(name))
    flip(table, offset)
  }
})

test('every damaged file is listed, of a store that will not open', async () => {
  const { directory, bottom, top, segment } = await layeredStore()
  flip(join(directory, MANIFEST), 30)
  flip(join(directory, bottom), 10_000)
  fs.truncateSync(join(directory, top), 5000)
  flipIn(join(directory, segment), 'log-4-1')
  const before = contentsOf(directory)
  await expectRejection(open(directory), 'CORRUPTION', /repair/)
  expect(await verify(directory)).toEqual(damaged(MANIFEST, bottom, top, segment))
  expect(contentsOf(directory)).toEqual(before)
})

test('what a crash leaves is not damage', async () => {
  const { directory, segment } = await layeredStore()
  fs.appendFileSync(join(directory, MANIFEST), 'half a record')
  fs.appendFileSync(join(directory, segment), 'half a frame'.repeat(10))
  fs.writeFileSync(join(directory, '00000090.vtab'), 'half a table')
  fs.writeFileSync(join(directory, '00000090.vlog'), 'half')
  expect(await verify(directory)).toEqual(SOUND)
})

const harms = {
  flipped: (file: string) => flip(file, file.endsWith('.vtab') ? 5000 : -3),
  truncated: (file: string) => fs.truncateSync(file, fs.statSync(file).size >>> 1),
  removed: (file: string) => fs.rmSync(file),
  replaced(file: string) {
    fs.writeFileSync(`${file}.other`, Buffer.alloc(fs.statSync(file).size, 1))
    fs.renameSync(`${file}.other`, file)
  },
}

test.each(Object.entries(harms))(
  'files that are %s while open and cached are found',
  async (_, harm) => {
    const { directory, bottom, top, segment } = await layeredStore()
    const db = await openAt(directory, { io: 'mmap', compaction: idle })
    db.range().toArray()
    for (const name of [MANIFEST, segment, bottom, top]) harm(join(directory, name))
    expect(await db.verify()).toEqual(damaged(MANIFEST, segment, bottom, top))
  },
)

test('writes that were never synced are verified too', async () => {
  const directory = tempDirectory()
  const db = await openAt(directory)
  await db.put('key', 'not synced')
  const [segment] = namesIn(directory, '.vlog')
  flipIn(join(directory, segment), 'not synced')
  expect(await db.verify()).toEqual(damaged(segment))
})

test('writes, flushes and merges beside it raise no problem', async () => {
  const db = await openTemp(TINY)
  let writing = true
  const writer = (async () => {
    for (const at of indexes(15_000)) await db.put(keyAt((at * 7919) % 2000), valueAt(at))
    writing = false
  })()
  let rounds = 0
  for (; writing; rounds++) expect(await db.verify()).toEqual(SOUND)
  await writer
  expect(rounds).toBeGreaterThan(1)
  expect(db.stats().written.merge).toBeGreaterThan(0)
})

test('closing a handle cuts its own verifications short, and no others', async () => {
  const directory = tempDirectory()
  const [db, other, last] = [await open(directory), await open(directory), await open(directory)]
  fill(db, 100_000)
  await db.flush()
  const spared = other.verify()
  for (const [handle, close] of [
    [db, 'close'],
    [last, 'closeSync'],
  ] as const) {
    const cut = [handle.verify(), handle.verify()].map((each) => expectRejection(each, 'CLOSED'))
    await new Promise(setImmediate)
    await handle[close]()
    await Promise.all(cut)
    if (handle === last) break
    expect(await spared).toEqual(SOUND)
    await other.close()
  }
  await expectRejection(db.verify(), 'CLOSED')
})

test('a path must lead to a closed store', async () => {
  const directory = tempDirectory()
  await expectRejection(verify(join(directory, 'absent')), 'NOT_FOUND')
  await expectRejection(verify(directory), 'NOT_FOUND')
  await expectRejection(verify(7 as never), 'INVALID_ARGUMENT')
  expect(fs.readdirSync(directory)).toEqual([])
  await openAt(directory)
  await expectRejection(verify(directory), 'LOCKED')
})
