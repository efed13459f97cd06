/** Call order, and the one state that each read sees. */
import { setImmediate } from 'node:timers/promises'
import type { Database } from 'varve'
import { describe, expect, test } from 'vitest'
import { fill, filledDirectory, indexes, KiB, keyAt } from './support/stores'
import { openAt, openTemp, tempDirectory, TINY, valueAt } from './support/stores'

/** Too large for a tiny memtable, so it commits on another thread and later calls line up. */
const LARGE = 'x'.repeat(200 * KiB)

const readers: Record<string, (db: Database) => unknown> = {
  get: (db) => db.get('key'),
  getSync: (db) => db.getSync('key'),
  getMany: async (db) => (await db.getMany(['key']))[0],
  getManySync: (db) => db.getManySync(['key'])[0],
  values: (db) => db.values({ prefix: 'key' }).next().value,
  'async values': async (db) => (await db.values({ prefix: 'key' }).toArrayAsync())[0],
  snapshot: (db) => {
    const snapshot = db.snapshot()
    const value = snapshot.get('key')
    snapshot.close()
    return value
  },
}

describe.for(['', LARGE])('behind a write of $length bytes', (ballast) => {
  test.for(Object.keys(readers))(
    '%s sees earlier calls of both handles, and no later',
    async (name) => {
      const directory = tempDirectory()
      const handles = [await openAt(directory, TINY), await openAt(directory)]
      const writes: Promise<void>[] = []
      const reads = indexes(20).map((at) => {
        const [one, other] = at % 2 === 0 ? handles : handles.toReversed()
        writes.push(one.put('ballast', ballast), one.put('key', 'stale', { sync: true }))
        if (at % 7 === 0) other.putSync('key', String(at))
        else writes.push(other.deleteRange({ prefix: 'key' }), other.put('key', String(at)))
        return readers[name](one)
      })
      expect(await Promise.all(reads)).toEqual(indexes(20).map(String))
      await Promise.all(writes)
    },
  )
})

test('a read that waits for the device still gives the state at its call', async () => {
  const db = await openAt(await filledDirectory(2000), { ...TINY, io: 'buffered' })
  const reads = Promise.all([
    db.get(keyAt(5)),
    db.getMany([keyAt(900)]),
    db.values({ gte: keyAt(1999) }).toArrayAsync(),
  ])
  db.deleteRangeSync({})
  await db.compact()
  expect(await reads).toEqual([valueAt(5), [valueAt(900)], [valueAt(1999)]])
})

test('a range reads the state at its creation, whatever is merged meanwhile', async () => {
  const db = await openTemp(TINY)
  fill(db, 2000)
  const [unstarted, started] = [db.keys(), db.keys({ reverse: true })]
  started.next()
  await db.deleteRange({})
  await db.put(keyAt(2000), 'later')
  await db.compact()
  expect(unstarted.toArray()).toEqual(indexes(2000).map(keyAt))
  expect(started.toArray()).toEqual(indexes(1999).map(keyAt).reverse())
})

test('each put or delete takes one sequence number, across reopens', async () => {
  const directory = tempDirectory()
  const db = await openAt(directory)
  const start = db.seq
  db.put('a', '1')
  db.batchSync([])
  db.batch([
    { type: 'put', key: 'b', value: '2' },
    { type: 'delete', key: 'a' },
  ])
  expect(db.seq).toBe(start + 3)
  await db.close()
  expect((await openAt(directory)).seq).toBe(start + 3)
})

const loops: Record<string, (db: Database) => Promise<unknown>> = {
  get: (db) => db.get('key'),
  has: (db) => db.has('missing'),
  getMany: (db) => db.getMany(['key']),
  'an empty getMany': (db) => db.getMany([]),
  put: (db) => db.put('key', 'value'),
  'an empty batch': (db) => db.batch([]),
  'a range': (db) => db.range().toArrayAsync(),
  'an empty range': (db) => db.range({ limit: 0 }).toArrayAsync(),
}

test.for(Object.keys(loops))('a loop that awaits %s lets the event loop turn', async (name) => {
  const db = await openTemp()
  db.putSync('key', 'value')
  let turns = 0
  const turning = (async () => {
    for (; turns < 3; turns++) await setImmediate()
  })()
  // Few enough to fit in the memtable, whose flush would turn the loop by itself.
  for (let calls = 0; turns < 3 && calls < 300_000; calls++) await loops[name](db)
  expect(turns).toBe(3)
  await turning
})

const waits: Record<string, (db: Database) => Promise<unknown>> = {
  'a cold get': (db) => db.get(keyAt(500)),
  'a cold range': (db) => db.range({ gte: keyAt(500), limit: 1 }).toArrayAsync(),
  'a synced put': (db) => db.put('key', 'value', { sync: true }),
  'a put larger than the memtable': (db) => db.put('key', LARGE),
  sync: (db) => db.sync(),
  flush: (db) => db.flush(),
  close: (db) => db.close(),
}

test.for(Object.keys(waits))('%s waits for the device off the event loop', async (name) => {
  const db = await openAt(await filledDirectory(1000), { ...TINY, io: 'buffered' })
  db.putSync('unsynced', '')
  let isSettled = false
  const settled = waits[name](db).then(() => (isSettled = true))
  // Had the call blocked, microtasks alone would settle it.
  for (let round = 0; round < 100; round++) await undefined
  expect(isSettled).toBe(false)
  await settled
})

test('a get commits the pending batch only for a write to its own key', async () => {
  const db = await openTemp({ keyEncoding: 'buffer' })
  const text = await openTemp()
  const logged = () => text.stats().written.log
  const before = logged()
  const writes = [text.put('a', '1'), text.put('é', '2')]
  expect([text.getSync('b'), logged()]).toEqual([undefined, before])
  expect(text.getSync('é')).toBe('2')
  writes.push(text.put('a', '3'))
  expect(text.getSync('a')).toBe('3')
  writes.push(text.deleteRange({ lt: 'b' }), db.put(Uint8Array.of(255), '4'))
  expect([text.getSync('a'), db.getSync(Uint8Array.of(255))]).toEqual([undefined, '4'])
  await Promise.all(writes)
})

test('writers who join a lone one soon share its commits', async () => {
  const db = await openTemp()
  for (const at of indexes(100)) await db.put(keyAt(at), '')
  const promises = indexes(1000).map((at) => db.put(keyAt(at), 'again'))
  expect(new Set(promises.slice(32)).size).toBe(1)
  await Promise.all(promises)
  expect(db.values().toArray()).toEqual(indexes(1000).map(() => 'again'))
})
