/** What cannot be compared with Redis: order, cursors, waiting, and what reaches the store. */
import { expect, test, vi } from 'vitest'
import { COLLECTIONS } from '../../dist/server/stores'
import { Random, seeds } from '../support/random'
import { startServer, type Wire } from '../support/resp'
import {
  filledDirectory,
  indexes,
  keyAt,
  openAt,
  PATIENTLY,
  TINY,
  valueAt,
} from '../support/stores'

const untilBlocked = (wire: Wire, count: number) =>
  vi.waitFor(
    async () => expect(await wire.call('INFO clients')).toContain(`blocked_clients:${count}\r`),
    PATIENTLY,
  )

test('strings and their expiries are those of the library', async () => {
  const server = await startServer()
  const [db, wire] = [await openAt(server.path), await server.connect()]
  await db.put('theirs', '41', { expiresAt: 4e12 })
  expect(await wire.pipeline('INCR theirs', 'PEXPIRETIME theirs', 'SET brief x PX 1')).toEqual([
    42,
    4e12,
    '+OK',
  ])
  expect(await db.get('theirs')).toBe('42')
  await vi.waitFor(async () => expect(await db.has('brief')).toBe(false), PATIENTLY)
  expect(await wire.pipeline('GET brief', 'TTL brief', 'DBSIZE')).toEqual([null, -2, 1])
})

test('RANGE gives keys in order, and no value for a stream', async () => {
  const wire = await (await startServer()).connect()
  await wire.pipeline('MSET d 4 a 1 b 2 \xff 5', 'XADD c 1 f v')
  const cases: [string, unknown][] = [
    ['- +', ['a', '1', 'b', '2', 'c', null, 'd', '4', '\xff', '5']],
    ['(a [d KEYS', ['b', 'c', 'd']],
    ['[a (d REV LIMIT 2 KEYS', ['c', 'b']],
    ['[b [b', ['b', '2']],
    ['+ -', []],
    ['- + LIMIT 0', []],
    ['a +', '-ERR min or max not valid string range item'],
    ['- + LIMIT -1', '-ERR value is out of range, must be positive'],
    ['- + LIMIT', '-ERR syntax error'],
  ]
  for (const [args, rows] of cases) expect(await wire.call(`RANGE ${args}`), args).toEqual(rows)
  const replies = await wire.pipeline('MULTI', 'DEL b', 'SET bb 9', 'RANGE - (d REV KEYS', 'EXEC')
  expect(replies.at(-1)).toEqual([1, '+OK', ['c', 'bb', 'a']])
})

test.for(seeds(1))('SCAN gives every key that stays, on any connection, seed %i', async (seed) => {
  const random = new Random(seed)
  const server = await startServer()
  const wires = [await server.connect(), await server.connect()]
  const name = (at: number) => `a-prefix-that-fits-no-cursor:${keyAt(at)}`
  await wires[0].exchange(
    indexes(600).map((at) => (at % 3 ? `SET ${name(at)} v` : `XADD ${name(at)} 1 f v`)),
  )
  const seen: string[] = []
  let cursor = '0'
  do {
    const wire = random.pick(wires)
    const other = name(2 * random.below(300) + 1)
    await wire.call(random.pick([`DEL ${other}`, `SET ${other} v`]))
    const scan = `SCAN ${cursor} COUNT ${random.between(1, 20)}`
    // The first reply is as good as lost.
    const [, [next, keys]] = (await wire.pipeline(scan, scan)) as [string, string[]][]
    expect(next).toMatch(/^\d{1,15}$/)
    seen.push(...keys)
    cursor = next
  } while (cursor !== '0')
  expect(seen.filter((key) => Number(key.at(-1)) % 2 === 0)).toEqual(
    indexes(300).map((at) => name(2 * at)),
  )
  // A cursor from before a restart starts again.
  expect(await wires[0].call('SCAN 18446744073709551615 COUNT 1')).toEqual([
    expect.any(String),
    [name(0)],
  ])
})

test('a pattern with many stars is not exponential', async () => {
  const wire = await (await startServer()).connect()
  expect(await wire.pipeline(`SET ${'a'.repeat(500)} v`, `KEYS ${'*a'.repeat(200)}b`)).toEqual([
    '+OK',
    [],
  ])
})

test('a stream leaves nothing behind, however it goes', async () => {
  const server = await startServer()
  const collections = await (await openAt(server.path)).keyspace(COLLECTIONS)
  const wire = await server.connect()
  const names = ['deleted', 'replaced', 'reborn', ...indexes(300).map(keyAt)]
  await wire.exchange(
    names.flatMap((name) => [`XADD ${name} 1 f v`, `XADD ${name} 2 f v`, `EXPIRE ${name} 999`]),
  )
  await wire.exchange([
    'DEL deleted',
    'SET replaced v',
    ...names.slice(2).map((name) => `PEXPIRE ${name} 1`),
  ])
  await vi.waitFor(async () => expect(await wire.call('DBSIZE')).toBe(1), PATIENTLY)
  expect(
    await wire.pipeline('XADD reborn 1 g w', 'XRANGE reborn - +', 'TTL reborn', 'DEL reborn'),
  ).toEqual(['1-0', [['1-0', ['g', 'w']]], -1, 1])
  await vi.waitFor(async () => expect(await collections.count()).toBe(0), PATIENTLY)
})

test('XADD makes ids that grow, also after a restart and from the future', async () => {
  const first = await startServer()
  const ids = await (
    await first.connect()
  ).pipeline('XADD s * f v', 'XADD s 4000000000000-7 f v', 'XTRIM s MAXLEN 0')
  expect(ids).toEqual([expect.stringMatching(/^\d{13}-0$/), '4000000000000-7', 2])
  await first.close()
  const wire = await (await startServer({ path: first.path })).connect()
  expect(await wire.pipeline('GET s', 'XADD s * f v')).toEqual([
    expect.stringMatching(/^-WRONGTYPE/),
    '4000000000000-8',
  ])
})

test('XREAD BLOCK wakes every reader, holds later commands back, and forgets who has left', async () => {
  const server = await startServer()
  const [writer, leaver, ...readers] = await Promise.all(indexes(4).map(server.connect))
  await writer.call('XADD s 1 f old')
  for (const wire of [leaver, ...readers]) wire.send('XREAD BLOCK 0 STREAMS other s $ $', 'XLEN s')
  await untilBlocked(writer, 3)
  leaver.socket.destroy()
  await untilBlocked(writer, 2)
  await writer.call('XADD s 2 f new')
  for (const wire of readers)
    expect(await wire.read(2)).toEqual([
      expect.stringMatching(/^\*1\r\n.*\*1\r\n.*2-0.*new/s),
      ':2\r\n',
    ])
})

test('WATCH keeps concurrent updates apart, and notices an expiry', async () => {
  const server = await startServer()
  const wires = await Promise.all(indexes(4).map(server.connect))
  let conflicts = 0
  async function addOne(wire: Wire): Promise<void> {
    const [, count] = await wire.pipeline('WATCH n', 'GET n')
    if ((await wire.pipeline('MULTI', `SET n ${Number(count) + 1}`, 'EXEC'))[2]) return
    conflicts++
    return addOne(wire)
  }
  await Promise.all(
    wires.map(async (wire) => {
      for (let left = 25; left > 0; left--) await addOne(wire)
    }),
  )
  expect([await wires[0].call('GET n'), conflicts > 0]).toEqual(['100', true])

  const [, , existed] = await wires[0].pipeline('PEXPIRE n 50', 'WATCH n', 'EXISTS n')
  await vi.waitFor(async () => expect(await wires[1].call('EXISTS n')).toBe(0), PATIENTLY)
  expect(await wires[0].pipeline('MULTI', 'EXEC')).toEqual([
    '+OK',
    existed ? null : expect.toBeOneOf([null, []]),
  ])
})

test('a pipeline is one commit, even if it reads what it writes', async () => {
  const server = await startServer()
  const db = await openAt(server.path)
  const feed = db.changes({ since: 0, live: true })
  const wire = await server.connect()
  await wire.pipeline('INCR n', 'INCR n', 'GET n', 'SCAN 0', 'MSET a 1 b 2')
  const ends: boolean[] = []
  for await (const { endsCommit } of feed) if (ends.push(endsCommit) === 4) break
  expect(ends).toEqual([false, false, false, true])
})

test('commands that miss memory run again, and take effect once', async () => {
  const path = await filledDirectory(20_000)
  const server = await startServer({ path, store: { ...TINY, io: 'direct' } })
  const wire = await server.connect()
  const spread = (offset: number) => indexes(40).map((at) => at * 499 + offset)
  expect(await wire.call(['MGET', ...spread(0).map(keyAt)])).toEqual(spread(0).map(valueAt))
  const appends = (offset: number) =>
    spread(offset).flatMap((at) => ['INCR n', `APPEND ${keyAt(at)} !`])
  const replies = (first: number) => indexes(40).flatMap((at) => [first + at, 201])
  expect(await wire.pipeline(...appends(150))).toEqual(replies(1))
  expect((await wire.pipeline('WATCH n', 'MULTI', ...appends(300), 'EXEC')).at(-1)).toEqual(
    replies(41),
  )
  expect(await wire.call('DBSIZE')).toBe(20_001)
  expect((await openAt(path)).stats().reads.deviceReads).toBeGreaterThan(40)
})

test('a long run of GETs is answered in order, be its keys cold, large, absent or no strings', async () => {
  const path = await filledDirectory(2000)
  const wire = await (await startServer({ path, store: { ...TINY, io: 'direct' } })).connect()
  const large = 'v'.repeat(200_000)
  await wire.pipeline(`SET large ${large}`, 'XADD stream 1 f v')
  const rows = indexes(1000).map((at): [string, unknown] => [keyAt(2 * at), valueAt(2 * at)])
  rows[300] = ['large', large]
  rows[500] = ['absent', null]
  rows[700] = ['stream', expect.stringMatching(/^-WRONGTYPE/)]
  const gets = rows.map(([key]) => `GET ${key}`)
  const values = rows.map(([, value]) => value)
  expect(await wire.pipeline(...gets, ...gets)).toEqual([...values, ...values])
})

test("the store's options apply to hashes and streams too", async () => {
  const server = await startServer({ store: { history: { retain: Infinity } } })
  const wire = await server.connect()
  for (const value of ['old', 'new']) await wire.call(`HSET row field ${value}`)
  const collections = await (await openAt(server.path)).keyspace(COLLECTIONS)
  const versions = [...collections.versions({ key: 'm0003rowfield' })]
  expect(versions).toMatchObject([{ value: 'new' }, { value: 'old' }])
})
