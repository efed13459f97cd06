import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Database, open } from 'varve'
import { describe, expect, test } from 'vitest'
import { chooseCleaning, chooseToSweep, lagOf } from '../dist/cleaning/choice'
import { compressesPack } from '../dist/compaction/compression'
import { flipIn, idle, namesIn } from './support/damage'
import { NAMES } from './support/policies'
import { Random } from './support/random'
import {
  directoryBytes,
  indexes,
  keyAt,
  KiB,
  MiB,
  openAt,
  openTemp,
  PATIENTLY,
  tempDirectory,
} from './support/stores'
import { document, LARGE, LOGGING, putDocuments, rest } from './support/values'

const COUNT = 1500
const LIVE = COUNT * LARGE

const isSpared = (index: number) => index % 10 === 3

const LOSSES = {
  deletes: (db: Database, index: number) => db.deleteSync(keyAt(index)),
  'range deletes': (db: Database, index: number) =>
    db.deleteRangeSync({ gte: keyAt(index), lte: keyAt(index) }),
  'small values': (db: Database, index: number) => db.putSync(keyAt(index), ''),
}

describe('with no further write, the directory shrinks to near the live size', () => {
  test.concurrent.for(Object.entries(LOSSES))('after %s', async ([, lose], { onTestFinished }) => {
    const directory = tempDirectory(onTestFinished)
    await using db = await open(directory, LOGGING)
    putDocuments(db, COUNT)
    await rest(db)
    for (const index of indexes(COUNT)) if (!isSpared(index)) lose(db, index)
    await expect
      .poll(() => directoryBytes(directory), PATIENTLY)
      .toBeLessThan(1.15 * (LIVE / 10) + 64 * KiB)
    expect(db.getSync(keyAt(13))).toBe(document(13))
  })

  test('when all of it was still in the memtable', async () => {
    const directory = tempDirectory()
    const db = await openAt(directory)
    putDocuments(db, COUNT)
    for (const index of indexes(COUNT)) if (!isSpared(index)) db.deleteSync(keyAt(index))
    await db.settle()
    expect(directoryBytes(directory)).toBeLessThan(1.15 * (LIVE / 10))
  })
})

test.for(NAMES)('%s finds the values that overwrites have hidden', async (compaction) => {
  const db = await openTemp({ ...LOGGING, compaction })
  putDocuments(db, 600)
  const rows = putDocuments(db, 600, LARGE, 'again')
  await rest(db)
  expect(db.stats().disk.total).toBeLessThan(1.4 * 600 * LARGE)
  expect(db.range().toArray()).toEqual(rows)
})

test('uniform overwrites are cleaned as they go, at a modest cost', async () => {
  const db = await openTemp({ ...LOGGING, tuning: { memtableBytes: 128 * KiB } })
  const model = new Map(putDocuments(db, COUNT) as [string, string][])
  const random = new Random(1)
  for (const at of indexes(3 * COUNT)) {
    const key = keyAt(random.below(COUNT))
    model.set(key, document(`overwrite${at}`))
    await db.put(key, model.get(key)!)
  }
  await rest(db)
  const { written, disk } = db.stats()
  expect(written.clean).toBeGreaterThan(LIVE / 2)
  expect(written.clean).toBeLessThan(written.user)
  expect(disk.total).toBeLessThan(1.7 * LIVE)
  expect(db.range().toArray()).toEqual([...model])
  expect((await db.verify()).problems).toEqual([])
})

test('cleaning reads and writes no table', async () => {
  const directory = tempDirectory()
  const writer = await open(directory, { ...LOGGING, changes: { retain: Infinity } })
  putDocuments(writer, COUNT)
  for (const index of indexes(COUNT)) if (!isSpared(index)) writer.deleteSync(keyAt(index))
  await writer.compact()
  expect(writer.stats().written.clean).toBe(0)
  await writer.close()

  const tables = namesIn(directory, '.vtab')
  const db = await openAt(directory, { ...LOGGING, compaction: idle, changes: { retain: 0 } })
  await db.settle()
  expect(db.stats()).toMatchObject({
    written: { flush: 0, merge: 0 },
    read: { merge: 0 },
    reads: { blocks: 0, filterProbes: 0 },
  })
  expect(db.stats().written.clean).toBeGreaterThan(LIVE / 10)
  expect(db.stats().disk.total).toBeLessThan(LIVE / 8)
  expect(namesIn(directory, '.vtab')).toEqual(tables)
})

test('a damaged file is reported once, and the others are cleaned', async () => {
  const directory = tempDirectory()
  const db = await openAt(directory, LOGGING)
  const errors: Error[] = []
  db.on('error', (error) => errors.push(error))
  putDocuments(db, COUNT)
  await rest(db)
  const file = namesIn(directory, '.vlog').find((name) =>
    readFileSync(join(directory, name)).includes('<13>'),
  )!
  flipIn(join(directory, file), '<13>')
  for (const index of indexes(COUNT)) if (!isSpared(index)) db.deleteSync(keyAt(index))
  await expect
    .poll(() => errors, PATIENTLY)
    .toMatchObject([{ message: expect.stringContaining(file) }])
  await db.compact()
  expect(errors).toHaveLength(1)
  expect(db.stats().disk.total).toBeLessThan(LIVE / 3)
})

test('a snapshot and an open range keep their values through cleaning', async () => {
  const db = await openTemp(LOGGING)
  putDocuments(db, 400, LARGE, 'first')
  const rows = putDocuments(db, 400).map((row, at) =>
    at % 2 === 0 ? [row[0], document(`even${at}`)] : row,
  )
  for (const [key, value] of rows.filter((_, at) => at % 2 === 0)) db.putSync(key, value)
  const [snapshot, range] = [db.snapshot(), db.range()]
  expect(range.next().value).toEqual(rows[0])
  await db.deleteRange({})
  await db.compact()
  expect(db.stats().written.clean).toBeGreaterThan(0)
  expect(range.toArray()).toEqual(rows.slice(1))
  expect(await snapshot.range().toArrayAsync()).toEqual(rows)
  snapshot.close()
  await db.settle()
  expect(db.stats().disk.total).toBeLessThan(KiB)
})

test.for([
  ['zstd', 0.1],
  ['auto', 1],
] as const)(
  'under compression %s a young pack takes %f of the space',
  async ([compression, share]) => {
    const db = await openTemp({ ...LOGGING, compression })
    for (const at of indexes(600))
      db.putSync(keyAt(at % 2 === 0 ? at : 1), `${at}`.padEnd(LARGE, '.'))
    await db.compact()
    expect(db.stats().disk.log / (300 * LARGE)).toBeCloseTo(share, 0)
    expect(db.getSync(keyAt(88))).toBe('88'.padEnd(LARGE, '.'))
  },
)

test('the segments of many short-lived writers are joined', async () => {
  const directory = tempDirectory()
  const db = await openAt(directory)
  for (const at of indexes(40)) {
    db.putSync(keyAt(at), document(at))
    await rest(db)
  }
  expect([...namesIn(directory, '.vlog'), ...namesIn(directory, '.vpak')].length).toBeLessThan(10)
  expect(db.values().toArray()).toEqual(indexes(40).map((at) => document(at)))
})

describe('the choice', () => {
  const holding = (liveShare: number, firstSeq: number, more = {}) => ({
    firstSeq: firstSeq + 1,
    bytes: MiB,
    liveBytes: liveShare * MiB,
    meanValueBytes: LARGE,
    time: 0,
    reads: 0,
    isKept: false,
    ...more,
  })
  const logOf = (shares: number[], more = {}) => ({
    holdings: shares.map((share, at) => holding(share, at, more)),
    tableBytes: 0,
    segmentBytes: MiB,
    largeBytes: 2 * KiB,
  })
  const seqs = (chosen) => chosen.map(({ firstSeq }) => firstSeq)
  const FRAGMENTED = [0.7, 0.6, 0.45, 0.7, 0.6, 0.8]

  test('is the most fragmented, once the garbage is more than is allowed', () => {
    expect(seqs(chooseCleaning(logOf(FRAGMENTED), false))).toEqual([3])
    expect(chooseCleaning(logOf([...FRAGMENTED, 1, 1, 1, 1]), false)).toEqual([])
  })

  test('waits longer for medium values, and leaves the history alone', () => {
    expect(chooseCleaning(logOf(FRAGMENTED, { meanValueBytes: KiB }), false)).toEqual([])
    expect(chooseCleaning(logOf([0.1, 0.1, 0.1], { isKept: true }), true)).toEqual([])
  })

  test('takes what is cheap when the store is quiet, with its like neighbours', () => {
    expect(chooseCleaning(logOf([1, 0.2, 0.15, 1]), false)).toEqual([])
    expect(seqs(chooseCleaning(logOf([1, 0.2, 0.15, 1]), true))).toEqual([2, 3])
  })

  test('of a sweep goes once through its range', () => {
    const log = logOf([0.8, 0.95, 0.8, 0.8])
    expect([0, 1, 3].map((after) => seqs(chooseToSweep(log, after, 3)))).toEqual([[1], [3], []])
  })

  test('slows writers only when cleaning is well behind', () => {
    expect(lagOf(logOf(indexes(20).map(() => 0.745)))).toBe(0)
    expect(lagOf(logOf(indexes(20).map(() => 0.6)))).toBeGreaterThan(1)
  })

  test('compresses a pack whose values are old and little read', () => {
    const compresses = (more) => compressesPack('auto', [holding(0.5, 0, more)], 3_600_000)
    expect([{}, { reads: 100 }, { time: 3_500_000 }].map(compresses)).toEqual([true, false, false])
  })
})
