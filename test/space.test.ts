/** Deleted data leaves the disk with no further write, and no call to compact. */
import type { Database } from 'varve'
import { describe, expect, test } from 'vitest'
import { directoryBytes, indexes, keyAt, KiB, MiB, openAt } from './support/stores'
import { PATIENTLY, tempDirectory, TINY } from './support/stores'

/** All the deletes fit in one memtable, so nothing but what they hide can make them move. */
const OPTIONS = { memory: 4 * MiB, tuning: { tableBytes: 128 * KiB } }

const KEYS = 3100
const VALUE = 'v'.repeat(2 * KiB)
const LIVE_BYTES = 100 * VALUE.length

const deleteEach = (db: Database, keys: string[]) =>
  db.batch(keys.map((key) => ({ type: 'delete', key })))

interface Way {
  keeps(index: number): boolean
  discard(db: Database, keys: string[]): Promise<unknown>
}

const ways: Record<string, Way> = {
  'deletes of a run of keys': { keeps: (at) => at < 100, discard: deleteEach },
  'scattered deletes': { keeps: (at) => at % 31 === 0, discard: deleteEach },
  'one deleteRange': {
    keeps: (at) => at < 100,
    discard: (db) => db.deleteRange({ gte: keyAt(100) }),
  },
  'deleteRanges smaller than a table': {
    keeps: (at) => at % 31 === 0,
    discard: (db) =>
      Promise.all(
        indexes(100).map((at) => db.deleteRange({ gt: keyAt(31 * at), lt: keyAt(31 * at + 31) })),
      ),
  },
}

async function reopenedStore() {
  const directory = tempDirectory()
  const writer = await openAt(directory, OPTIONS)
  for (const at of indexes(KEYS)) writer.putSync(keyAt((at * 7919) % KEYS), VALUE)
  await writer.flush()
  await writer.settle()
  await writer.close()
  expect(directoryBytes(directory)).toBeGreaterThan(30 * LIVE_BYTES)
  return { directory, db: await openAt(directory, OPTIONS) }
}

/** Files may go while they are being counted, which is one more reason to try again. */
const expectToShrink = (directory: string) =>
  expect.poll(() => directoryBytes(directory), PATIENTLY).toBeLessThan(2 * LIVE_BYTES)

describe.for(Object.keys(ways))('the space of %s comes back', (name) => {
  const { keeps, discard } = ways[name]
  const kept = indexes(KEYS).filter(keeps).map(keyAt)
  const discarded = indexes(KEYS).flatMap((at) => (keeps(at) ? [] : keyAt(at)))

  test('by the time that the store has settled', async () => {
    const { directory, db } = await reopenedStore()
    await discard(db, discarded)
    await db.settle()
    await db.close()
    expect(directoryBytes(directory)).toBeLessThan(2 * LIVE_BYTES)
    expect((await openAt(directory)).keys().toArray()).toEqual(kept)
  })

  test('once a snapshot that kept it through a merge has ended', async () => {
    const { directory, db } = await reopenedStore()
    const snapshot = db.snapshot()
    await discard(db, discarded)
    await db.compact()
    await db.settle()
    expect(snapshot.keys().toArray()).toHaveLength(KEYS)
    snapshot.close()
    await db.settle()
    expect(directoryBytes(directory)).toBeLessThan(2 * LIVE_BYTES)
    expect(db.keys().toArray()).toEqual(kept)
  })
})

describe('a store that is left alone shrinks', () => {
  const { discard } = ways['one deleteRange']

  /** Lets the look that follows an open or a commit go by, so that it cannot do the test's work. */
  const pause = () => new Promise((resolve) => setTimeout(resolve, 1200))

  test('after the deletes', async () => {
    const { directory, db } = await reopenedStore()
    await pause()
    await discard(db, [])
    await expectToShrink(directory)
  })

  test('after the next open, if it was closed at once', async () => {
    const { directory, db } = await reopenedStore()
    await Promise.all([discard(db, []), db.close()])
    await openAt(directory, OPTIONS)
    await expectToShrink(directory)
  })

  test('after the end of a range that was open during the deletes', async () => {
    const { directory, db } = await reopenedStore()
    const range = db.keys()
    await discard(db, [])
    await pause()
    expect(range.toArray()).toHaveLength(KEYS)
    await expectToShrink(directory)
  })
})

test('deletes that hide little cause no flush and no merge', async () => {
  const { db } = await reopenedStore()
  await deleteEach(
    db,
    indexes(100).map((at) => keyAt(31 * at)),
  )
  await db.deleteRange({ gt: keyAt(40), lt: keyAt(50) })
  await db.settle()
  expect(db.stats().written).toMatchObject({ flush: 0, merge: 0 })
})

test('deletes that only seem to hide much are merged less and less often', async () => {
  const db = await openAt(tempDirectory(), OPTIONS)
  for (const at of indexes(20)) db.putSync(keyAt(at), VALUE.repeat(10))
  await db.compact()
  let flushes = 0
  db.on('compaction', ({ kind }) => (flushes += Number(kind === 'flush')))
  const absent = indexes(19).map((at) => `${keyAt(at)}-lock`)
  for (const end = performance.now() + 5800; performance.now() < end;) {
    await deleteEach(db, absent)
    await new Promise((resolve) => setTimeout(resolve, 50))
  }
  expect(flushes).toBeGreaterThan(0)
  expect(flushes).toBeLessThanOrEqual(3)
})

describe.for(['adaptive', 'leveled', 'temporal'] as const)('%s comes to rest', (compaction) => {
  const expectRest = async (db: Database) => {
    await db.compact()
    const before = db.stats().written.merge
    const restless = new Promise((_, reject) =>
      db.on('compaction', () => {
        if (db.stats().written.merge > 10 * before) reject(new Error('It merges without end.'))
      }),
    )
    await Promise.race([db.settle(), restless])
  }

  test('while a snapshot keeps large values that have been replaced', async () => {
    const values = { medium: 300, large: 500 }
    const db = await openAt(tempDirectory(), { ...TINY, compaction, values })
    for (const at of indexes(3000)) db.putSync(keyAt(at), at % 10 ? VALUE.slice(0, 100) : VALUE)
    using snapshot = db.snapshot()
    for (const at of indexes(100)) db.putSync(keyAt(2000 + 10 * at), VALUE.toUpperCase())
    await expectRest(db)
    expect(snapshot.getSync(keyAt(2000))).toBe(VALUE)
  })

  test('while history keeps entries that had expired before it began', async () => {
    const directory = tempDirectory()
    const earlier = await openAt(directory, { ...TINY, compaction })
    await earlier.put('before', 'history')
    await earlier.close()
    const db = await openAt(directory, { ...TINY, compaction, history: { retain: Infinity } })
    for (const at of indexes(3000)) db.putSync(keyAt(at), VALUE.slice(0, 100), { expiresAt: 1 })
    await expectRest(db)
    expect(db.range().toArray()).toHaveLength(1)
  })
})

test('deletes that were moved to the last level, with nothing under them, go too', async () => {
  const db = await openAt(tempDirectory(), { ...TINY, compaction: 'link-merge' })
  await db.put(keyAt(0), VALUE)
  await db.flush()
  for (const round of indexes(50)) {
    for (const at of indexes(300)) {
      const key = keyAt(1 + 300 * round + at).padEnd(90, '.')
      db.putSync(key, 'short-lived')
      db.deleteSync(key)
    }
    await db.settle()
  }
  expect(db.stats().disk.tables).toBeLessThan(MiB / 2)
})
