/** Snapshots and ranges that are dropped without being closed. */
import { setImmediate } from 'node:timers/promises'
import type { Database } from 'varve'
import { expect, test } from 'vitest'
import { directoryBytes, fill, keyAt, KiB, openAt, tempDirectory } from '../support/stores'
import { TINY, valueAt } from '../support/stores'

const KEYS = 2000

/** It outlives the ranges that are given it. */
const { signal } = new AbortController()

/** Each gives something that holds the present state, and the way to read its last value. */
const HOLDERS: Record<string, (db: Database) => Promise<() => unknown>> = {
  'a snapshot': async (db) => {
    const snapshot = db.snapshot()
    return () => snapshot.get(keyAt(KEYS - 1))
  },
  'a range that was begun': async (db) => {
    const range = db.values({ signal })
    range.next()
    return () => range.toArray().at(-1)
  },
  'an async iterator': async (db) => {
    const iterator = db.values()[Symbol.asyncIterator]()
    await iterator.next()
    return async () => {
      let last: unknown
      for (let left = KEYS - 1; left > 0; left--) last = (await iterator.next()).value
      return last
    }
  },
  'a range of a dropped snapshot': async (db) => {
    const range = db.snapshot().values({ reverse: true })
    return () => range.next().value
  },
}

async function collectAndCompact(db: Database): Promise<void> {
  gc!()
  await setImmediate()
  await db.compact()
}

test.for(Object.keys(HOLDERS))('%s holds its state until it is collected', async (name) => {
  const directory = tempDirectory()
  const db = await openAt(directory, { ...TINY, io: 'buffered' })
  fill(db, KEYS)
  const holders = [await HOLDERS[name](db), await HOLDERS[name](db)]
  await db.deleteRange({})
  await collectAndCompact(db)
  expect(await holders[0]()).toBe(valueAt(KEYS - 1))
  expect(directoryBytes(directory)).toBeGreaterThan(400 * KiB)

  holders.length = 0
  for (let attempt = 0; attempt < 20 && db.stats().disk.live > 0; attempt++)
    await collectAndCompact(db)
  expect(db.stats().disk.live).toBe(0)
  // Files are removed in the background.
  await expect.poll(() => directoryBytes(directory), { timeout: 30_000 }).toBeLessThan(100 * KiB)
})

test("one that is collected after its store has closed does not release another store's", async () => {
  const closed = await openAt(tempDirectory())
  closed.putSync('key', 'old')
  closed.snapshot()
  await closed.close()
  // It takes the closed store's place in the addon, and its snapshot has the same number.
  const db = await openAt(tempDirectory())
  db.putSync('key', 'old')
  const snapshot = db.snapshot()
  db.putSync('key', 'new')
  for (let round = 0; round < 2; round++) await collectAndCompact(db)
  expect(snapshot.getSync('key')).toBe('old')
})
