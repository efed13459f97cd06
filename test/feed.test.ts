import { once } from 'node:events'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { type Change, open, repair } from 'varve'
import { describe, expect, test } from 'vitest'
import { changesOf, RETAINING, seqsOf } from './support/changes'
import { flipIn, namesIn } from './support/damage'
import { runChild, startChild, startWorker } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { Random, seeds } from './support/random'
import {
  fill,
  indexes,
  keyAt,
  KiB,
  MiB,
  openAt,
  openTemp,
  tempDirectory,
  TINY,
  valueAt,
} from './support/stores'
import { document } from './support/values'
import { commitAt } from './support/workload'

test('it gives each write with what replaying it needs', async () => {
  const db = await openTemp({ valueEncoding: 'json' })
  const start = Date.now()
  db.putSync('a', { n: 1 })
  db.batchSync([
    { type: 'put', key: 'b', value: 2, ttl: 60_000 },
    { type: 'deleteRange', range: { prefix: 'a' } },
    { type: 'delete', key: 'c' },
  ])
  void db.deleteRange({ gt: 'x' })
  const changes = await changesOf(db, { since: 0 })
  const [time, bytes] = [expect.any(Number), (text: string) => Buffer.from(text)]
  expect(changes).toEqual([
    { seq: 1, time, type: 'put', key: 'a', value: { n: 1 }, endsCommit: true },
    {
      seq: 2,
      time,
      type: 'put',
      key: 'b',
      value: 2,
      expiresAt: changes[1].time + 60_000,
      endsCommit: false,
    },
    {
      seq: 3,
      time,
      type: 'deleteRange',
      range: { gteBytes: bytes('a'), ltBytes: bytes('b') },
      endsCommit: false,
    },
    { seq: 4, time, type: 'delete', key: 'c', endsCommit: true },
    { seq: 5, time, type: 'deleteRange', range: { gteBytes: bytes('x\0') }, endsCommit: true },
  ])
  expect(changes[0].time).toBeGreaterThanOrEqual(start)
  expect(changes[4].time).toBeLessThanOrEqual(Date.now())
})

test('the bounds of a range delete replay under any key encoding', async () => {
  const [source, copy] = [
    await openTemp({ keyEncoding: 'ordered' }),
    await openTemp({ keyEncoding: 'ordered' }),
  ]
  for (const db of [source, copy])
    for (const key of [
      ['a', 1],
      ['a', 2],
      ['a', 3],
      ['b', 1],
    ])
      db.putSync(key, '')
  source.deleteRangeSync({ prefix: ['a'], gt: ['a', 1] })
  for await (const change of source.changes({ since: 4 })) copy.deleteRangeSync(change.range)
  expect(copy.keys().toArray()).toEqual([
    ['a', 1],
    ['b', 1],
  ])
})

test('it starts exactly where asked, across reopens and within commits', async () => {
  const directory = tempDirectory()
  for (const round of indexes(4)) {
    const writer = await open(directory, round === 0 ? RETAINING : TINY)
    for (const size of [1, 3, 400, 2])
      writer.batchSync(
        indexes(size).map((at) => ({ type: 'put', key: keyAt(at), value: valueAt(at) })),
      )
    if (round % 2 === 0) await writer.compact()
    await writer.close()
  }
  const db = await openAt(directory)
  for (let since = 0; since < db.seq; since += since % 406 < 6 || since % 406 > 400 ? 1 : 79) {
    await using feed = db.changes({ since })
    expect((await feed.next()).value?.seq).toBe(since + 1)
  }
  const changes = await changesOf(db, { since: 0 })
  expect(changes.map(({ seq }) => seq)).toEqual(indexes(db.seq).map((at) => at + 1))
  expect(changes.filter(({ endsCommit }) => endsCommit)).toHaveLength(16)
  expect(await seqsOf(db, db.seq)).toEqual([])
})

test('it fails where the history has gone, or has not come', async () => {
  const db = await openTemp(TINY)
  fill(db, 10)
  await db.flush()
  db.putSync('key', '')
  await expectRejection(seqsOf(db, 9), 'HISTORY_GONE', /since 9 .*changes.retain/)
  await expectRejection(seqsOf(db, 12), 'HISTORY_GONE', /last write is 11/)
  expect(await seqsOf(db, 10)).toEqual([11])
})

test('its cost follows the range and not the store', async () => {
  const db = await openTemp({ changes: { retain: Infinity }, tuning: { memtableBytes: 8 * MiB } })
  fill(db, 80_000)
  for (const since of [100, 20_000, 50_000]) {
    const before = db.stats().read.feed
    await using feed = db.changes({ since })
    expect((await feed.next()).value?.seq).toBe(since + 1)
    await setTimeout(10)
    expect(db.stats().read.feed - before).toBeLessThan(1.25 * MiB)
  }
  expect(db.stats().reads.blocks).toBe(0)
})

test('without since it gives the contents, and then follows without a gap', async () => {
  const db = await openTemp(TINY)
  fill(db, 1000)
  db.putSync('large', document(1), { expiresAt: 2 ** 45 })
  db.putSync('expired', '', { expiresAt: 1 })
  await db.flush()
  const rows = db.range().toArray()
  const feed = db.changes({ live: true })
  fill(db, 2000)
  await db.compact()

  const changes: Change<string, string>[] = []
  for await (const change of feed) if (changes.push(change) === 1002 + 2000) break
  expect(changes.slice(0, 1001).map(({ key, value }) => [key, value])).toEqual(rows)
  expect(changes.slice(999, 1002)).toMatchObject([
    { seq: 0, expiresAt: undefined },
    { seq: 0, expiresAt: 2 ** 45 },
    { seq: 1002, type: 'marker' },
  ])
  expect(changes.slice(1002).map(({ seq }) => seq)).toEqual(indexes(2000).map((at) => 1003 + at))
  await db.settle()
  expect(db.stats().disk.log).toBeLessThan(16 * KiB)
})

describe('a live feed that is waiting', () => {
  async function waiting(signal?: AbortSignal) {
    const directory = tempDirectory()
    const db = await openAt(directory)
    const feed = db.changes({ since: 0, live: true, ...(signal && { signal }) })
    const next = feed.next()
    await setTimeout(10)
    return { db, directory, feed, next }
  }

  test('wakes at a write of this thread, and of another', async () => {
    const { db, directory, feed, next } = await waiting()
    db.putSync('here', '')
    expect((await next).value?.key).toBe('here')
    const worker = startWorker(
      ({ openSync }, path) => openSync(path).putSync('there', ''),
      directory,
    )
    const [there] = await Promise.all([feed.next(), once(worker, 'exit')])
    expect(there.value?.key).toBe('there')
  })

  test('ends when it is closed', async () => {
    const { feed, next } = await waiting()
    await feed.return()
    expect(await next).toEqual({ done: true, value: undefined })
  })

  test('fails when it is aborted', async () => {
    const aborter = new AbortController()
    const { next } = await waiting(aborter.signal)
    aborter.abort(new Error('enough'))
    await expect(next).rejects.toThrow('enough')
  })

  test.for(['close', 'closeSync'] as const)('fails at %s of the store', async (method) => {
    const { db, next } = await waiting()
    const rejection = expectRejection(next, 'CLOSED')
    await db[method]()
    await rejection
    expectThrow(() => db.changes(), 'CLOSED')
  })
})

test('one that is forgotten lets the log go, and the process end', async () => {
  const reports = await runChild(async ({ open, report, require }, directory) => {
    const db = await open(directory)
    await db.put('key', 'v'.repeat(1000))
    const { signal } = (globalThis.aborter = new AbortController())
    await db.changes({ since: 0, live: true, signal }).next()
    await db.put('key', 'v'.repeat(1000))
    await db.flush()
    report(db.stats().disk.log > 2000)
    while (db.stats().disk.log > 2000) {
      globalThis.gc!()
      await require('node:timers/promises').setTimeout(5)
    }
  }, tempDirectory())
  expect(reports).toEqual([true])
})

test.for([{ since: -1 }, { since: 1.5 }, { since: '1' }, { live: 1 }, { signal: {} }, { from: 1 }])(
  '%j is refused',
  async (options) => {
    const db = await openTemp()
    expectThrow(() => db.changes(options), 'INVALID_ARGUMENT', Object.keys(options)[0])
  },
)

test('damaged history is an error, and repair cuts it off', async () => {
  const directory = tempDirectory()
  const writer = await open(directory, RETAINING)
  for (const value of ['first', 'second', 'third']) {
    writer.putSync('key', value)
    await writer.flush()
  }
  const file = namesIn(directory, '.vlog')[1]
  flipIn(join(directory, file), 'second')
  await expectRejection(seqsOf(writer, 0), 'CORRUPTION', file)
  expect((await writer.verify()).problems).toMatchObject([{ file }])
  await writer.close()

  expect(await repair(directory)).toMatchObject({
    problems: [{ file }],
    suspect: [],
    lostWrites: [],
  })
  const db = await openAt(directory)
  await expectRejection(seqsOf(db, 1), 'HISTORY_GONE')
  expect(await seqsOf(db, 2)).toEqual([3])
})

test.for(seeds(1))(
  'a copy that follows it matches, however the two are killed: seed %i',
  async (seed) => {
    const [source, target] = [tempDirectory(), tempDirectory()]
    const random = new Random(seed)
    // The copy's place is in the same commit as the changes, under a key that the source never has.
    const replicate = async (
      { open, report },
      { source, target, seed, Random, commitAt, options },
    ) => {
      const from = await open(source, { ...options, changes: { retain: Infinity } })
      const to = await open(target, options)
      const writes = new Random(seed)
      async function write() {
        for (let number = 0; ; number++) {
          const [method, ...args] = commitAt(writes, 'k', number)
          await from[method](...args)
        }
      }
      if (seed !== undefined) void write()
      const place = await to.get('place')
      if (place === undefined) await to.deleteRange({})
      let operations = []
      for await (const change of from.changes({
        since: place && Number(place),
        live: seed !== undefined,
      })) {
        const { type, key, value, expiresAt, range } = change
        if (type === 'put') operations.push({ type, key, value, expiresAt })
        else if (type !== 'marker')
          operations.push(type === 'delete' ? { type, key } : { type, range })
        if (!change.endsCommit) continue
        await to.batch([...operations, { type: 'put', key: 'place', value: `${change.seq}` }])
        operations = []
        report(change.seq)
      }
    }
    const setup = { source, target, Random, commitAt, options: TINY }
    for (const round of indexes(4)) {
      const child = startChild(replicate, { ...setup, seed: 10 * seed + round })
      await child.reported(random.between(1, 150))
      child.process.kill('SIGKILL')
      await child.ended
    }
    await runChild(replicate, setup)
    const [from, to] = [await openAt(source), await openAt(target)]
    expect(from.keys().toArray().length).toBeGreaterThan(100)
    expect(to.range({ prefix: 'k' }).toArray()).toEqual(from.range().toArray())
  },
)
