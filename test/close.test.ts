/** Closing stores, snapshots and ranges. */
import { type Database, open, type View } from 'varve'
import { expect, test } from 'vitest'
import { expectRejection, expectThrow } from './support/errors'
import { fill, filledDirectory, indexes, keyAt, KiB, openAt } from './support/stores'
import { openTemp, tempDirectory, TINY, valueAt } from './support/stores'

const closers: Record<string, (db: Database) => unknown> = {
  close: (db) => db.close(),
  closeSync: (db) => db.closeSync(),
  asyncDispose: (db) => db[Symbol.asyncDispose](),
  dispose: (db) => db[Symbol.dispose](),
  'close, twice': (db) => (db.close(), db.close()),
  'close, overtaken by closeSync': (db) => Promise.all([db.close(), db.closeSync()]),
}

async function expectReadsClosed(view: View<string, string>): Promise<void> {
  for (const promise of [view.get('a'), view.has('a'), view.getMany([])])
    await expectRejection(promise, 'CLOSED')
  for (const method of ['getSync', 'hasSync'] as const)
    expectThrow(() => view[method]('a'), 'CLOSED')
  expectThrow(() => view.getManySync([]), 'CLOSED')
  for (const method of ['range', 'keys', 'values'] as const)
    expectThrow(() => view[method](), 'CLOSED')
}

test.for(Object.keys(closers))('%s finishes the writes of the same tick', async (name) => {
  const directory = tempDirectory()
  for (let round = 0; round < 6; round++) {
    const db = await open(directory, TINY)
    const rows = [1, round % 2 === 0 ? 1 : 200 * KiB, 1].map((size) => `${round}`.repeat(size))
    const writes = rows.map((value, at) => db.put(String(at), value, { sync: at === round % 3 }))
    await closers[name](db)
    // Other options would conflict, had the engine stayed open.
    const reopened = await open(directory, { memory: 2 * TINY.memory })
    expect(reopened.values().toArray()).toEqual(rows)
    await Promise.all([...writes, reopened.close()])
  }
})

test(
  'close with pending write: a synced put and a close in one tick, 200 times',
  { timeout: 180_000 },
  async () => {
    const directory = tempDirectory()
    for (const round of indexes(200)) {
      const db = await open(directory)
      expect(db.keys().toArray()).toHaveLength(round)
      await Promise.all([db.put(keyAt(round), valueAt(round), { sync: true }), db.close()])
    }
    expect((await openAt(directory)).values().toArray()).toEqual(indexes(200).map(valueAt))
  },
)

test.for(['mmap', 'buffered'] as const)(
  'close with open iterator: a scan of 10,000 keys (%s) closes the store at its first row',
  async (io) => {
    const db = await openAt(await filledDirectory(10_000), { io })
    const rows = db.keys()[Symbol.asyncIterator]()
    expect(await rows.next()).toEqual({ done: false, value: keyAt(0) })
    // More than a page holds, so that one of them is waiting for the next page.
    const asked = Promise.allSettled(indexes(100).map(() => rows.next()))
    await db.close()
    const outcomes = (await asked).map((outcome) =>
      outcome.status === 'fulfilled' ? outcome.value.value : outcome.reason.code,
    )
    const given = outcomes.indexOf('VARVE_CLOSED')
    expect(outcomes).toEqual(
      indexes(100).map((at) => (at < given ? keyAt(at + 1) : 'VARVE_CLOSED')),
    )
    await expectRejection(rows.next(), 'CLOSED')
  },
)

test('every method of a closed store fails with VARVE_CLOSED', async () => {
  const db = await openTemp()
  const snapshot = db.snapshot()
  const closing = db.close()
  await expectReadsClosed(db)
  await closing
  await expectReadsClosed(snapshot)
  const writes = { put: ['a', 'b'], delete: ['a'], batch: [[]], deleteRange: [{}] }
  for (const [method, args] of Object.entries(writes)) {
    await expectRejection(db[method](...args), 'CLOSED')
    expectThrow(() => db[`${method}Sync`](...args), 'CLOSED')
  }
  for (const method of ['flush', 'compact', 'settle', 'sync', 'resume'] as const)
    await expectRejection(db[method](), 'CLOSED')
  for (const call of [() => db.seq, () => db.stats(), () => db.snapshot()])
    expectThrow(call, 'CLOSED')
})

test.for(['close', 'closeSync'])('%s settles reads in flight, and ends ranges', async (name) => {
  const db = await openAt(await filledDirectory(10_000), { ...TINY, io: 'buffered' })
  const started = db.range()
  started.next()
  const scan = expectRejection(db.range({ reverse: true }).toArrayAsync(), 'CLOSED')
  const wanted = indexes(300).map((at) => at * 33)
  const gets = Promise.all(wanted.map((at) => db.get(keyAt(at))))
  await closers[name](db)
  expect(await gets).toEqual(wanted.map(valueAt))
  await scan
  for (const call of [() => started.next(), () => started.next(), () => started.seek('a')])
    expectThrow(call, 'CLOSED')
})

test('close rejects a compact or settle that it cuts short', async () => {
  const db = await openTemp(TINY)
  fill(db, 3000)
  const cut = [db.compact(), db.settle()].map((promise) => expectRejection(promise, 'CLOSED'))
  await Promise.all([db.close(), ...cut])
})

test("closing a handle ends its own snapshots and no other handle's", async () => {
  const directory = tempDirectory()
  const [closed, kept] = [await openAt(directory), await openAt(directory)]
  kept.putSync('a', 'old')
  const snapshots = [closed.snapshot(), kept.snapshot()]
  await closed.close()
  kept.putSync('a', 'new')
  await kept.compact()
  await expectReadsClosed(snapshots[0])
  expect(snapshots[1].getSync('a')).toBe('old')
})

test('a disposed snapshot refuses reads, but its ranges go on', async () => {
  const db = await openTemp()
  db.putSync('a', 'old')
  const snapshot = db.snapshot()
  const range = snapshot.values()
  snapshot[Symbol.dispose]()
  snapshot.close()
  db.putSync('a', 'new')
  await db.compact()
  await expectReadsClosed(snapshot)
  expect(range.toArray()).toEqual(['old'])
})

test('a range that was left or disposed never looks finished', async () => {
  const db = await openTemp()
  fill(db, 10)
  const ranges = [db.keys(), db.keys(), db.keys()]
  for (const key of ranges[0]) if (key) break
  for await (const key of ranges[1]) if (key) break
  ranges[2][Symbol.dispose]()
  for (const range of ranges) {
    expectThrow(() => range.next(), 'CLOSED')
    await expectRejection(range.toArrayAsync(), 'CLOSED')
  }
})

test('aborting ends a range with the reason', async () => {
  const db = await openTemp()
  fill(db, 10)
  const controller = new AbortController()
  const [first, second] = indexes(2).map(() => db.keys({ signal: controller.signal }))
  expect(first.next().value).toBe(keyAt(0))
  const reason = new Error('enough')
  controller.abort(reason)
  expect(() => first.next()).toThrow(reason)
  await expect(second.toArrayAsync()).rejects.toBe(reason)
})
