// Writes test/fixtures/samples-N: what the server, a node and a CRDT replica store and send.
// Usage: node scripts/make-samples.mjs N
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { Duplex } from 'node:stream'
import { Etcd3 } from 'etcd3'
import { Redis } from 'ioredis'
import { open } from 'varve'
import { openReplica } from 'varve/crdt'
import { serve } from 'varve/server'
import { fromRoot, makeScratch } from './lib/files.mjs'
import { obtainProgram } from './lib/programs.mjs'
import { fail, run } from './lib/run.mjs'

const HOST = '127.0.0.1'
const FAR_OFF = Date.UTC(9999, 0)

/** Every sample has had these, so that one test can read them all. */
const COMMANDS = [
  ['SET', 'string', 'value'],
  ['SET', 'lasting', 'value', 'PXAT', FAR_OFF],
  ['HSET', 'hash', 'one', '1', 'two', '2'],
  ['PEXPIREAT', 'hash', FAR_OFF],
  ...[9, 10, 11, 12].map((ms) => ['XADD', 'stream', `${ms}-${ms}`, 'field', ms]),
  ['XTRIM', 'stream', 'MAXLEN', 3],
  ['XDEL', 'stream', '12-12'],
]

/** @param {import('varve/server').ServeOptions} options */
async function writeServed(options) {
  const server = await serve({ ...options, port: 0 })
  const redis = new Redis(server.port, HOST)
  for (const [name, ...args] of COMMANDS) await redis.call(String(name), ...args)
  redis.disconnect()
  await server.close()
}

async function freeUrl() {
  const server = net.createServer().listen(0, HOST)
  await once(server, 'listening')
  const { port } = /** @type {net.AddressInfo} */ (server.address())
  await once(server.close(), 'close')
  return `http://${HOST}:${port}`
}

/** @param {string} folder */
async function writeNode(folder) {
  const [url, peerUrl] = [await freeUrl(), await freeUrl()]
  const etcd = spawn(obtainProgram('etcd'), [
    ...['--data-dir', makeScratch('etcd'), '--listen-peer-urls', peerUrl],
    ...['--listen-client-urls', url, '--advertise-client-urls', url],
  ])
  process.on('exit', () => etcd.kill())
  await new Promise((resolve) => {
    etcd.stderr.on('data', (text) => /serving .*client/.test(String(text)) && resolve(0))
  })
  const init = ['cluster', 'init', '--etcd', url, '--regions', '1', '--replicas', '1']
  run(process.execPath, [fromRoot('dist/cli/main.js'), ...init])
  await writeServed({ path: path.join(folder, 'node'), node: 'sample', etcd: { endpoints: [url] } })

  const client = new Etcd3({ hosts: url, grpcOptions: { 'grpc.enable_http_proxy': 0 } })
  const records = await client.getAll().strings()
  const text = JSON.stringify(records, null, 2).replace(/[\da-f]{64}/, 'no secret')
  fs.writeFileSync(path.join(folder, 'etcd.json'), `${text}\n`)
  client.close()
  etcd.kill()
}

/** @param {string} folder */
async function writeReplica(folder) {
  const stores = [await open(path.join(folder, 'crdt')), await open(makeScratch('peer'))]
  const replicas = await Promise.all(stores.map((db) => openReplica(db)))
  for (const [at, replica] of replicas.entries()) {
    await replica.counter('counter').add(at === 0 ? 5 : -7)
    await replica.growOnlyCounter('counter').add(3)
    await replica.register('register').set({ any: ['JSON'] })
    for (const element of [`kept ${at}`, 'deleted']) await replica.set('set').add(element)
    await replica.set('set').delete('deleted')
  }
  /** @type {Duplex[]} */
  const ends = [1, 0].map(
    (other) =>
      new Duplex({
        read: () => undefined,
        write(line, _, done) {
          fs.appendFileSync(path.join(folder, 'crdt.jsonl'), String(line))
          ends[other]?.push(line)
          done()
        },
      }),
  )
  const exchanges = replicas.map((replica, at) => replica.connect(/** @type {Duplex} */ (ends[at])))
  for (const exchange of exchanges) await exchange.flush()
  for (const each of [...replicas, ...stores]) await each.close()
}

const [number, ...rest] = process.argv.slice(2)
if (!/^\d+$/.test(number ?? '') || rest.length > 0) fail('Give the number of the samples.', 2)
const target = fromRoot(`test/fixtures/samples-${number}`)
if (fs.existsSync(target)) fail(`${target} exists. Once released, it must stay as it is.`, 1)

const scratch = makeScratch('samples')
await writeServed({ path: path.join(scratch, 'served') })
await writeNode(scratch)
await writeReplica(scratch)
fs.cpSync(scratch, target, { recursive: true, filter: (file) => !file.endsWith('varve.lock') })
console.log(`Wrote ${target}`)
