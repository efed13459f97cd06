/** Flushes and merges as users see them: space, stats and events. */
import { once } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import type { Database, StoreEvents } from 'varve'
import { leveled, type Policy } from 'varve/policies'
import { expect, test } from 'vitest'
import { runChild } from './support/elsewhere'
import { expectRejection } from './support/errors'
import { directoryBytes, fill, indexes, keyAt, KiB, MiB, openAt } from './support/stores'
import { openTemp, tempDirectory, TINY, valueAt } from './support/stores'

const KEYS = 20_000

const deleters: Record<string, (db: Database) => unknown> = {
  deleteRange: (db) => db.deleteRange({ gte: keyAt(100) }),
  deletes: (db) =>
    db.batch(indexes(KEYS - 100).map((at) => ({ type: 'delete', key: keyAt(at + 100) }))),
}

test.for(Object.keys(deleters))('compact gives back the space of %s', async (name) => {
  const directory = tempDirectory()
  const db = await openAt(directory, TINY)
  fill(db, KEYS)
  const snapshot = db.snapshot()
  await deleters[name](db)
  await db.compact()
  expect(directoryBytes(directory)).toBeGreaterThan(4 * MiB)
  snapshot.close()
  await db.compact()
  expect(directoryBytes(directory)).toBeLessThan(400 * KiB)
  expect(db.keys().toArray()).toEqual(indexes(100).map(keyAt))
})

test('settle gives back the space of overwritten values, and leaves nothing to do', async () => {
  const directory = tempDirectory()
  const db = await openAt(directory, TINY)
  for (let round = 0; round < 20; round++) fill(db, 1000)
  await db.settle()
  const { written } = db.stats()
  expect(directoryBytes(directory)).toBeLessThan(written.user / 4)
  await db.settle()
  expect(db.stats().written).toEqual(written)
})

test('a putSync loop that never yields keeps merging, within its memory', async () => {
  const memory = 8 * MiB
  const db = await openTemp({ ...TINY, memory })
  let mostMemory = 0
  for (let round = 0; round < 20; round++) {
    fill(db, 3000)
    mostMemory = Math.max(mostMemory, db.stats().memory.total)
  }
  const { written, disk } = db.stats()
  expect(written.merge).toBeGreaterThan(0)
  expect(disk.live).toBeLessThan(written.flush / 2)
  expect(mostMemory).toBeLessThanOrEqual(memory)
})

test('the cache stays within memory', async () => {
  const db = await openTemp({ ...TINY, io: 'buffered' })
  fill(db, KEYS)
  await db.settle()
  await db.getMany(indexes(KEYS).map(keyAt))
  const { memory } = db.stats()
  expect(memory.cache).toBeGreaterThan(0)
  expect(memory.total).toBeLessThanOrEqual(TINY.memory)
})

test('stats and compaction events account for the work done', async () => {
  const db = await openTemp({ ...TINY, io: 'buffered', ioEngine: 'threads' })
  const reported = { flush: 0, merge: 0 }
  db.on('compaction', ({ kind, writtenBytes }) => (reported[kind] += writtenBytes))
  fill(db, 3000)
  await db.compact()
  await db.settle()
  db.getSync(keyAt(1))
  await db.has(keyAt(2000))
  db.range({ limit: 1 }).toArray()

  const { written, reads, levels, disk, largestJobBytes, ...stats } = db.stats()
  const user = 3000 * (keyAt(0).length + valueAt(0).length)
  expect(stats).toMatchObject({ io: { mode: 'buffered', engine: 'threads' }, policy: 'adaptive' })
  expect(written).toMatchObject({ user, ...reported })
  for (const bytes of [written.log, written.flush, written.merge, disk.live])
    expect(bytes).toBeGreaterThan(0.9 * user)
  expect(reads).toMatchObject({ gets: 2, seeks: 1 })
  for (const count of [reads.filterProbes, reads.blocks, reads.deviceReads])
    expect(count).toBeGreaterThanOrEqual(2)
  expect(levels.at(-1)?.bytes).toBe(disk.live)
  expect(disk.total).toBeGreaterThanOrEqual(disk.live)
  expect(largestJobBytes).toBeGreaterThan(0)
})

test('stats shows writes that are still queued', async () => {
  const db = await openTemp(TINY)
  const writes = indexes(4).map((at) => db.put(keyAt(at), 'x'.repeat(MiB)))
  expect(db.stats().memory.queued).toBeGreaterThanOrEqual(4 * MiB)
  await Promise.all(writes)
  expect(db.stats().memory.queued).toBe(0)
})

test('once and off remove listeners', async () => {
  const db = await openTemp()
  const heard: string[] = []
  const removed = () => heard.push('off')
  db.once('compaction', () => heard.push('once'))
  db.on('compaction', () => heard.push('on'))
  db.on('compaction', removed).off('compaction', removed)
  for (const key of ['a', 'b']) {
    db.put(key, '')
    await Promise.all([once(db as never, 'compaction'), db.flush()])
  }
  expect(heard).toEqual(['once', 'on', 'on'])
})

test.for(['put', 'putSync'] as const)('a backlog paces %s, and says so', async (method) => {
  const db = await openTemp({ ...TINY, compaction: { ...leveled(), backlog: () => 64 * MiB } })
  const stalls: StoreEvents['stall'][0][] = []
  db.on('stall', (stall) => stalls.push(stall))
  for (let at = 0; at < 5000; at++) await db[method](keyAt((at * 7919) % 5000), valueAt(at))
  await db.settle()
  expect(stalls.length).toBeGreaterThan(0)
  expect(db.stats().stalls.count).toBeGreaterThanOrEqual(stalls.length)
})

const faults: Record<string, Policy['plan']> = {
  throws: () => {
    throw new Error('on purpose')
  },
  'gives no plan': () => undefined as never,
  'gives a malformed step': () => ({ steps: [{ kind: 'split', level: 0, key: '😀' }] }),
  'gives an impossible step': () => ({ steps: [{ kind: 'removeLevel', level: 9 }] }),
}

test.for(Object.keys(faults))('a policy that %s is reported, and tried again', async (name) => {
  let plan = faults[name]
  const compaction = { ...leveled(), name: 'faulty', plan: (view) => plan(view) } satisfies Policy
  const db = await openTemp({ ...TINY, compaction })
  const errors: Error[] = []
  db.on('error', (error) => errors.push(error))
  fill(db, 2000)
  await expectRejection(db.settle(), 'INVALID_ARGUMENT', 'faulty')
  await setImmediate()
  expect(errors[0]).toMatchObject({ code: 'VARVE_INVALID_ARGUMENT' })
  plan = leveled().plan
  await db.settle()
  expect(db.stats().written.merge).toBeGreaterThan(0)
  expect(db.keys().toArray()).toHaveLength(2000)
})

test('a failure that nobody listens for is a warning, not a crash', async () => {
  const reports = await runChild(async ({ open, report }, directory) => {
    process.removeAllListeners('warning').once('warning', (warning) => report(warning.name))
    const db = await open(directory, {
      compaction: { name: 'bad', plan() {}, backlog() {} } as never,
    })
    await db.settle().catch(() => db.close())
  }, tempDirectory())
  expect(reports).toEqual(['VarveError'])
})

test("a policy's state survives a reopen, and no other policy sees it", async () => {
  const directory = tempDirectory()
  async function stateSeenBy(name: string): Promise<string | undefined> {
    let first: string | undefined
    const plan: Policy['plan'] = (view) => {
      first ??= view.state
      return { steps: [], state: `of ${name}` }
    }
    const db = await openAt(directory, { compaction: { name, plan, backlog: () => 0 } })
    await db.settle()
    await db.close()
    return first
  }
  expect(await stateSeenBy('one')).toBe('')
  expect(await stateSeenBy('one')).toBe('of one')
  expect(await stateSeenBy('other')).toBe('')
})
