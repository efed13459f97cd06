/** What the server, a node and a CRDT replica of each release have stored and sent stays readable. */
import { once } from 'node:events'
import fs from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join } from 'node:path'
import { Duplex } from 'node:stream'
import { open } from 'varve'
import { openReplica, type Replica } from 'varve/crdt'
import { serve } from 'varve/server'
import { describe, expect, onTestFinished, test } from 'vitest'
import { Link } from '../dist/cluster/peers/link'
import { Peers } from '../dist/cluster/peers/peers'
import { openAdmin } from './support/cluster/etcd'
import { contentsOf, copyOf } from './support/damage'
import { expectRejection } from './support/errors'
import { LOOPBACK, startEtcd } from './support/programs'
import { encode, startServer, type Wire } from './support/resp'
import { openAt, openTemp, PATIENTLY } from './support/stores'

const FIXTURES = join(__dirname, 'fixtures')
const FAR_OFF = Date.UTC(9999, 0)
const LATER = 1000
const REFUSAL = `has format ${LATER}, and this Varve knows only`

/** As scripts/make-samples.mjs has written it. */
async function checkServed(wire: Wire): Promise<void> {
  const replies = {
    'RANGE - +': ['hash', null, 'lasting', 'value', 'stream', null, 'string', 'value'],
    'PEXPIRETIME lasting': FAR_OFF,
    'PEXPIRETIME hash': FAR_OFF,
    'HGETALL hash': ['one', '1', 'two', '2'],
    'HLEN hash': 2,
    'XRANGE stream - +': [10, 11].map((ms) => [`${ms}-${ms}`, ['field', `${ms}`]]),
    'XADD stream 12-* field new': '12-13',
    'XLEN stream': 3,
    'DEL hash': 1,
    DBSIZE: 3,
  }
  expect(await wire.pipeline(...Object.keys(replies))).toEqual(Object.values(replies))
}

const stateOf = async (replica: Replica) => [
  await replica.counter('counter').value(),
  await replica.growOnlyCounter('counter').value(),
  await replica.register('register').get(),
  await replica.set('set').values(),
]
const STATE = [-2, 6, { any: ['JSON'] }, ['kept 0', 'kept 1']]

/** A peer that says `text`, and then ends. */
function saying(text: string): Duplex {
  const stream = new Duplex({ read: () => undefined, write: (_line, _encoding, done) => done() })
  stream.push(text)
  stream.push(null)
  return stream
}

describe.for(fs.readdirSync(FIXTURES).filter((name) => name.startsWith('samples-')))(
  '%s',
  (name) => {
    const sample = (file: string) => join(FIXTURES, name, file)

    test('a served store is read, unless it is of a later format', async () => {
      const server = await startServer({ path: copyOf(sample('served')) })
      await checkServed(await server.connect())
      await server.close()

      const db = await open(server.path)
      await (await db.keyspace('varve.collections')).put('v', `${LATER}`)
      await db.close()
      await expectRejection(serve({ path: server.path, port: 0 }), 'UNSUPPORTED', REFUSAL)
    })

    test("so are a node's directory and its map", async (context) => {
      const { url } = await startEtcd(context)
      const admin = openAdmin(url)
      const records = JSON.parse(fs.readFileSync(sample('etcd.json'), 'utf8'))
      for (const [key, value] of Object.entries<string>(records)) await admin.put(key).value(value)
      const node = {
        path: copyOf(sample('node')),
        port: 0,
        node: 'sample',
        etcd: { endpoints: [url] },
      }
      const server = await startServer(node)
      const wire = await server.connect()
      await expect.poll(() => wire.call('GET string'), PATIENTLY).toBe('value')
      await checkServed(wire)
      expect(await wire.call('INFO replication')).toContain('role=primary,term=2,')
      await server.close()

      const region = join(node.path, 'region-0')
      const record = JSON.parse(fs.readFileSync(join(region, 'varve.replica'), 'utf8'))
      expect(record.epochs).toMatchObject([{ term: 1, firstSeq: 1 }, { term: 2 }])
      fs.writeFileSync(join(region, 'varve.replica'), `{"format":${LATER}}`)
      const before = contentsOf(region)
      await expectRejection(serve(node), 'UNSUPPORTED', `region-0 ${REFUSAL}`)
      expect(contentsOf(region)).toEqual(before)

      const identity = await open(join(node.path, 'node'))
      await identity.put('owner', `{"format":${LATER}}`)
      await identity.close()
      await expectRejection(serve(node), 'UNSUPPORTED', `${node.path} ${REFUSAL}`)
    })

    test("so are a CRDT replica's keyspace and its messages", async () => {
      const lines = fs.readFileSync(sample('crdt.jsonl'), 'utf8')
      const listener = await openReplica(await openTemp())
      await listener.connect(saying(lines)).closed
      expect(await stateOf(listener)).toEqual(STATE)
      await expectRejection(
        listener.connect(saying(`{"varve":${LATER}}\n`)).closed,
        'UNSUPPORTED',
        REFUSAL,
      )

      const db = await openAt(copyOf(sample('crdt')))
      const replica = await openReplica(db)
      expect(await stateOf(replica)).toEqual(STATE)
      expect(lines).toContain(replica.id)
      await replica.counter('counter').add(2)
      expect(await replica.counter('counter').value()).toBe(0)

      const raw = await db.keyspace('crdt', { keyEncoding: 'ordered', valueEncoding: 'json' })
      await raw.put(['format'], LATER)
      await expectRejection(openReplica(db, { renew: true }), 'UNSUPPORTED', REFUSAL)
    })
  },
)

test('nodes speak the protocol that both know, and refuse one that they do not', async () => {
  const [a, b] = ['a', 'b'].map((name) => new Peers(name, 'secret', undefined))
  let answer = (socket: Duplex, nonce: string): unknown =>
    b.accept(
      socket,
      ['a', nonce, `${LATER}`].map((word) => Buffer.from(word)),
    )
  const server = createServer((socket) => {
    socket.once('data', (greeting) => {
      const nonce = /[\da-f]{32}/.exec(String(greeting))![0]
      expect(String(greeting)).toBe(encode(['VARVE.PEER', 'a', nonce, 1]))
      answer(socket.pause(), nonce)
    })
  }).listen(0, LOOPBACK)
  const ending = new AbortController()
  onTestFinished(() => void (ending.abort(), server.close()))
  await once(server, 'listening')
  const node = { name: 'b', host: LOOPBACK, port: (server.address() as AddressInfo).port }
  const dial = () => a.dial(node, { lane: 'log', region: 0, term: 1, lease: '1' }, ending.signal)
  await dial()

  answer = (socket) =>
    new Link(b.traffic, () => socket).send({
      type: 'challenge',
      protocol: LATER,
      nonce: '',
      proof: '',
    })
  await expectRejection(dial(), 'UNSUPPORTED', REFUSAL)
})
