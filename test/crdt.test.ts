import { Duplex } from 'node:stream'
import { type Database, open } from 'varve'
import { openReplica, type Replica } from 'varve/crdt'
import { expect, onTestFinished, test, vi } from 'vitest'
import { copyOf } from './support/damage'
import { expectRejection, expectThrow } from './support/errors'
import { Daemon, freePort, LOOPBACK } from './support/programs'
import { Random, seeds } from './support/random'
import { Disk } from './support/simulation/disk'
import { simulate } from './support/simulation/simulation'
import { indexes, keyAt, openAt, openTemp, PATIENTLY, tempDirectory, TINY } from './support/stores'

/** Gives the delay of each copy of a message that is to arrive. */
type Weather = () => number[]

function pair(weather: Weather = () => [0]): Duplex[] {
  const ends: Duplex[] = [1, 0].map(
    (other) =>
      new Duplex({
        read: () => undefined,
        write(chunk, _, done) {
          for (const ms of weather()) setTimeout(() => ends[other].push(chunk), ms)
          done()
        },
      }),
  )
  return ends
}

function link(a: Replica, b: Replica, weather?: Weather) {
  const [here, there] = pair(weather)
  const options = { resendAfter: weather ? 5 : 60_000 }
  const exchanges = [a.connect(here, options), b.connect(there, options)]
  onTestFinished(async () => void (await Promise.all(exchanges.map((each) => each.close()))))
  return exchanges
}

/** Gives the bytes that it took. */
async function meet(a: Replica, b: Replica): Promise<number> {
  const exchanges = link(a, b)
  for (const exchange of [...exchanges, ...exchanges]) await exchange.flush()
  await Promise.all(exchanges.map((exchange) => exchange.close()))
  return exchanges[0].sentBytes + exchanges[1].sentBytes
}

const fresh = async () => openReplica(await openTemp())

const stateOf = async (replica: Replica) => ({
  up: await replica.growOnlyCounter('n').value(),
  net: await replica.counter('n').value(),
  last: await replica.register('n').get(),
  elements: await replica.set('n').values(),
})

test('an add wins over a delete that has not seen it, and a write over those it has seen', async () => {
  const [a, b] = [await fresh(), await fresh()]
  for (const element of ['kept', 'gone']) await a.set('tags').add(element)
  vi.spyOn(Date, 'now').mockReturnValueOnce(4e12)
  await a.register('title').set({ from: 'a clock that is ahead' })
  vi.restoreAllMocks()
  await meet(a, b)

  await a.set('tags').add('kept')
  for (const element of ['kept', 'gone', 'never there']) await b.set('tags').delete(element)
  await b.register('title').set(null)
  await Promise.all([a.counter('stock').add(5), b.counter('stock').add(-7)])
  await meet(a, b)
  for (const replica of [a, b]) {
    expect(await replica.set('tags').values()).toEqual(['kept'])
    expect(await replica.set('tags').has('gone')).toBe(false)
    expect(await replica.register('title').get()).toBeNull()
    expect(await replica.counter('stock').value()).toBe(-2)
  }
})

test.for(seeds(1, 2, 3))(
  'replicas converge under loss, duplication, reordering and restarts, seed %i',
  async (seed) => {
    const random = new Random(seed)
    const stormy = () => indexes(random.pick([0, 1, 1, 2])).map(() => random.below(8))
    const start = async (directory: string) => {
      const db: Database = await openAt(directory, TINY)
      return { directory, db, replica: await openReplica(db) }
    }
    const nodes = await Promise.all(indexes(3).map(() => start(tempDirectory())))
    // A line, so that the ends hear of one another only through the middle.
    const connectAll = () =>
      [0, 2].flatMap((at) => link(nodes[at].replica, nodes[1].replica, stormy))
    let exchanges = connectAll()
    const expected = { up: 0, net: 0 }
    const [written, added] = [new Set<unknown>(), new Set<string>()]

    for (const step of indexes(300)) {
      const at = random.below(3)
      const { replica, db, directory } = nodes[at]
      const amount = random.between(-9, 9)
      await replica.growOnlyCounter('n').add(Math.abs(amount))
      await replica.counter('n').add(amount)
      expected.up += Math.abs(amount)
      expected.net += amount
      if (random.oneIn(3)) await replica.register('n').set([...written.add(step)].at(-1))
      await replica.set('n')[random.pick(['add', 'delete'] as const)](`shared ${random.below(6)}`)
      if (random.oneIn(10)) await replica.set('n').add([...added.add(`own ${step}`)].at(-1)!)
      if (!random.oneIn(40)) continue
      await Promise.all(exchanges.map((exchange) => exchange.close()))
      if (random.oneIn(2)) await (await db.keyspace('crdt')).compact()
      await db.close()
      nodes[at] = await start(directory)
      exchanges = connectAll()
    }
    await vi.waitFor(async () => {
      const [first, ...others] = await Promise.all(nodes.map(({ replica }) => stateOf(replica)))
      expect(others).toEqual([first, first])
      expect(first).toMatchObject(expected)
      expect(first.elements).toEqual(expect.arrayContaining([...added]))
      expect(written).toContain(first.last)
    }, PATIENTLY)
  },
)

test('bytes follow the change, and a stranger gets the full state', async () => {
  const [a, b, c] = [await fresh(), await fresh(), await fresh()]
  await Promise.all(indexes(5000).map((at) => a.set('keys').add(keyAt(at))))
  const full = await meet(a, b)
  for (const at of indexes(100)) await a.counter('hot').add(at)
  await a.set('keys').delete(keyAt(0))
  expect(await meet(a, b)).toBeLessThan(full / 100)
  expect((await meet(b, c)) / full).toBeCloseTo(1, 1)
  expect(await c.set('keys').values()).toHaveLength(4999)
  expect(await c.counter('hot').value()).toBe(4950)
})

/** Changes a value of each type, takes up its role, and then keeps printing what it has. */
const PEER = `(async () => {
  const [directory, name, role, port] = process.argv.slice(1)
  const net = require('node:net')
  const replica = await require('varve/crdt').openReplica(await require('varve').open(directory))
  const [runs, last, names] = [replica.counter('runs'), replica.register('last'), replica.set('names')]
  await Promise.all([runs.add(), last.set(name), names.add(name)])
  const server = net.createServer((socket) => replica.connect(socket))
  if (role === 'listens') await require('node:events').once(server.listen(port, '${LOOPBACK}'), 'listening')
  if (role === 'calls') replica.connect(net.connect(port, '${LOOPBACK}'))
  setInterval(async () => {
    console.log(JSON.stringify([await runs.value(), await last.get(), await names.values()]))
  }, 20)
})()`

test('two processes take writes while apart, are killed, and converge over a socket', async () => {
  const [here, there, port] = [tempDirectory(), tempDirectory(), `${await freePort()}`]
  const start = (directory: string, name: string, role: string) =>
    new Daemon(process.execPath, ['-e', PEER, directory, name, role, port], /\]\n/).start()
  const apart = await Promise.all([start(here, 'a', 'alone'), start(there, 'b', 'alone')])
  await Promise.all(apart.map((peer) => peer.stop('SIGKILL')))

  const peers = [await start(here, 'c', 'listens'), await start(there, 'd', 'calls')]
  await vi.waitFor(() => {
    for (const { output } of peers) expect(output).toContain('[4,"d",["a","b","c","d"]]\n')
  }, PATIENTLY)
})

test('a new id survives a power cut', () =>
  simulate(1, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory)
    await openReplica(db)
    await db.sync()
    const { id } = await openReplica(db, { renew: true })
    for (const image of indexes(10).map(() => disk.after('power cut')))
      expect((await openReplica(await library.open(image.directory))).id).toBe(id)
  }))

test('a copy of a store is refused until it has a new id', async () => {
  const directory = tempDirectory()
  const db = await open(directory)
  const [original, peer] = [await openReplica(db), await fresh()]
  await original.counter('n').add(1)
  const copy = await openAt(copyOf(directory))
  await original.counter('n').add(10)
  await meet(original, peer)

  for (const other of [original, peer])
    await expectRejection(link(await openReplica(copy), other)[0].closed, 'CONFLICT', 'renew')
  const renewed = await openReplica(copy, { renew: true })
  await renewed.counter('n').add(100)
  await meet(renewed, peer)
  expect([await renewed.counter('n').value(), await peer.counter('n').value()]).toEqual([111, 111])
  await db.close()
})

test('bad arguments and bad messages are refused, and change nothing', async () => {
  const db = await openTemp()
  const replica = await openReplica(db)
  await expectRejection(replica.growOnlyCounter('n').add(-1), 'INVALID_ARGUMENT')
  await expectRejection(replica.counter('n').add(0.5), 'INVALID_ARGUMENT')
  await expectRejection(replica.register('n').set(NaN), 'INVALID_ARGUMENT')
  await expectRejection(replica.set('n').add('\ud800'), 'INVALID_ARGUMENT')
  expectThrow(() => replica.counter(1 as never), 'INVALID_ARGUMENT', 'name')
  expectThrow(() => replica.connect({} as never), 'INVALID_ARGUMENT', 'Duplex')
  await (await db.keyspace('users')).put('ada', '')
  await expectRejection(openReplica(db, { keyspace: 'users' }), 'INVALID_ARGUMENT', 'other data')

  const good = [
    ['counter', 'n', 'x'],
    [1, 0],
  ]
  const carrying = (cell: unknown) =>
    JSON.stringify({
      varve: 1,
      id: '0'.repeat(16),
      deltas: { from: 0, to: 1, cells: [good, cell] },
    })
  for (const line of [
    'GET / HTTP/1.1',
    '{"varve":"1"}',
    carrying([['list', 'n', 'y'], []]),
    carrying([
      ['counter', 'n', 'y'],
      [-1, 0],
    ]),
    carrying([['set', 'n', 'y'], JSON.parse('{"__proto__":[1,0]}')]),
    carrying([['register', 'n', ''], { time: 1, writer: '0'.repeat(16), json: '{' }]),
  ]) {
    const [here, there] = pair()
    const exchange = replica.connect(here)
    there.write(`${line}\n`)
    await expectRejection(exchange.flush(), 'DECODE')
  }
  expect(await stateOf(replica)).toEqual({ up: 0, net: 0, last: undefined, elements: [] })
})
