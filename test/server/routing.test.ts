/** What the server promises to a router with several shards, which come and go. */
import type { Duplex } from 'node:stream'
import { expect, onTestFinished, test, vi } from 'vitest'
import { Deferred } from '../../dist/deferred'
import { ReplyError } from '../../dist/server/errors'
import { listen } from '../../dist/server/listener'
import { checkServeOptions } from '../../dist/server/options'
import type { Router, Shard } from '../../dist/server/router'
import { openStores } from '../../dist/server/stores'
import { Wire } from '../support/resp'
import { PATIENTLY, tempDirectory } from '../support/stores'

type Mutable<T> = { -readonly [K in keyof T]: T[K] }

async function openShard(): Promise<Mutable<Shard>> {
  const stores = await openStores(tempDirectory(), {})
  onTestFinished(() => stores.strings.close())
  return { stores, frozen: undefined, confirm: (written) => written }
}

/** A key's shard is its last digit, and any beyond the first two is elsewhere. */
async function start(options = {}) {
  const shards = [await openShard(), await openShard()]
  const state = { pause: undefined as Promise<void> | undefined }
  const router: Router = {
    route(keys) {
      const [index, ...others] = new Set(keys.map((key) => Number(String(key).at(-1))))
      if (others.length > 0) throw new ReplyError('CROSSSLOT Keys are apart')
      if (!shards[index]) throw new ReplyError(`MOVED ${index} elsewhere:1`)
      return state.pause ?? shards[index]
    },
    routeAll: () => state.pause ?? new Map(shards.entries()),
    info: () => ({ Cluster: { regions: shards.length } }),
    cluster: {
      command: (args) => new Map([['given', [...args]]]),
      acceptPeer: (socket: Duplex, args) => void socket.end(`peer ${args.join()}`).resume(),
    },
    retire: async () => undefined,
    close: async () => undefined,
  }
  const settings = checkServeOptions({ path: 'unused', port: 0, ...options })
  const server = await listen(settings, async () => router)
  onTestFinished(() => server.close())
  return { shards, state, connect: () => Wire.to(server.port) }
}

test('commands without keys see all shards as one, and others are routed', async () => {
  const wire = await (await start()).connect()
  await wire.pipeline('MSET a0 1 c0 3', 'SET b1 2', 'XADD d1 1 f v')
  expect(
    await wire.pipeline('RANGE - + REV KEYS', 'KEYS *', 'DBSIZE', 'GET a2', 'MGET a0 b1'),
  ).toEqual([
    ['d1', 'c0', 'b1', 'a0'],
    ['a0', 'b1', 'c0', 'd1'],
    4,
    '-MOVED 2 elsewhere:1',
    '-CROSSSLOT Keys are apart',
  ])
  expect((await wire.pipeline('MULTI', 'DEL a0', 'DEL b1', 'EXEC')).at(-1)).toMatch(/^-CROSSSLOT/)
  expect((await wire.pipeline('MULTI', 'DEL a0', 'DEL a2', 'EXEC')).slice(2)).toEqual([
    '-MOVED 2 elsewhere:1',
    expect.stringMatching(/^-EXECABORT/),
  ])
  expect(
    await wire.pipeline('CLUSTER a b', 'ASKING', 'INFO cluster', 'DBSIZE', 'FLUSHALL', 'DBSIZE'),
  ).toEqual([
    ['given', ['a', 'b']],
    '+OK',
    '# Cluster\r\ncluster_enabled:1\r\nregions:2\r\n',
    4,
    '+OK',
    0,
  ])
})

test('replies wait for their shard, whose refusal replaces them and no others', async () => {
  const { shards, connect } = await start()
  const [wire, other] = [await connect(), await connect()]
  const verdict = new Deferred()
  const confirm = (shards[0].confirm = vi.fn(() => verdict.promise))
  const replies = wire.pipeline('GET a0', 'SET a1 x', 'SET a0 x', 'PING', 'INCR a0')
  await vi.waitFor(() => expect(confirm).toHaveBeenCalled(), PATIENTLY)
  expect(await other.call('GET a1')).toBe('x')
  verdict.reject(new ReplyError('CLUSTERDOWN Deposed'))
  const refusal = '-CLUSTERDOWN Deposed'
  expect(await replies).toEqual([refusal, '+OK', refusal, '+PONG', refusal])
})

test('a frozen shard is read as it was', async () => {
  const { shards, connect } = await start()
  const wire = await connect()
  await wire.pipeline('SET a0 old EXAT 4000000000', 'XADD s0 1 f v')
  const { strings, collections } = shards[0].stores
  const frozen = { strings: strings.snapshot(), collections: collections.snapshot() }
  await wire.call('FLUSHALL')
  shards[0].frozen = frozen
  expect(await wire.pipeline('GET a0', 'EXPIRETIME a0', 'XLEN s0', 'DBSIZE')).toEqual([
    'old',
    4e9,
    1,
    2,
  ])
})

test('when a store is replaced, waiting commands go to the new one and watches fail', async () => {
  const { shards, state, connect } = await start()
  const [reader, watcher, writer] = [await connect(), await connect(), await connect()]
  await reader.send('PING', 'XREAD BLOCK 0 STREAMS s0 $').read(1)
  await watcher.call('WATCH a0')
  const pause = new Deferred()
  state.pause = pause.promise
  await writer.send('PING', 'XADD s0 1 f v').read(1)
  await shards[0].stores.strings.close()
  shards[0] = await openShard()
  state.pause = undefined
  pause.resolve()
  expect(await writer.read(1)).toEqual(['$3\r\n1-0\r\n'])
  expect(await reader.read(1)).toEqual([expect.stringContaining('1-0')])
  expect(await watcher.pipeline('MULTI', 'EXEC')).toEqual(['+OK', null])
})

test('another node gets in without the password, even when clients have all the room', async () => {
  const { connect } = await start({ password: 'sesame', limits: { connections: 1 } })
  const client = await connect()
  expect(await client.pipeline('AUTH sesame', 'VARVE.PEER late')).toEqual([
    '+OK',
    expect.stringMatching(/^-ERR unknown command/),
  ])
  expect(await (await connect()).send('VARVE.PEER a b').closed).toBe('peer a,b')
  expect(await (await connect()).send('AUTH sesame').closed).toMatch(/^-ERR max number of clients/)
})
