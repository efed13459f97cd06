// Uses each part of an installed Varve that leans on the runtime or the system, and prints 'done'.
// It is copied into a project and run there, so it needs nothing else and starts no process.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import fs from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'
import { open, openSync, toPrometheus, VarveError, verify } from 'varve'
import { openReplica } from 'varve/crdt'
import { KeyvVarve } from 'varve/keyv'
import { VarveLevel } from 'varve/level'
import { serve } from 'varve/server'

const SMALL = { memory: 4 << 20, tuning: { memtableBytes: 64 << 10 } }
const LARGE_VALUE = 'x'.repeat(300_000)
const ENTRIES = Array.from({ length: 3000 }, (_, at) => [
  `key${String(at).padStart(4, '0')}`,
  `välue ${at} `.repeat(10),
])

async function mergesAndReads(folder) {
  const writer = await open(folder, { ...SMALL, compression: 'zstd' })
  const merged = new Promise((resolve) =>
    writer.on('compaction', ({ kind }) => kind === 'merge' && resolve()),
  )
  const scattered = ENTRIES.map((_, at) => ENTRIES[(at * 7919) % ENTRIES.length])
  for (const [key, value] of scattered) await writer.put(key, value)
  await Promise.all([writer.compact(), merged])
  await writer.close()
  assert.deepEqual(await verify(folder), { ok: true, problems: [] })

  for (const io of ['mmap', 'buffered', 'direct']) {
    for (const ioEngine of ['io_uring', 'aio', 'threads']) {
      const db = await open(folder, { ...SMALL, io, ioEngine }).catch((error) => {
        const mayBeRefused = io === 'direct' || ioEngine !== 'threads'
        if (!mayBeRefused || error.code !== 'VARVE_UNSUPPORTED') throw error
      })
      if (!db) continue
      const some = scattered.slice(0, 200)
      const reads = some.map(async ([key]) => [key, await db.get(key)])
      assert.deepEqual(db.range({ reverse: true }).toArray(), ENTRIES.toReversed())
      assert.deepEqual(await Promise.all(reads), some)
      assert.deepEqual(await db.range().toArrayAsync(), ENTRIES)
      await db.close()
    }
  }
}

async function encodings(folder) {
  const values = {
    buffer: Buffer.from([0, 128, 255]),
    json: { list: [1.5, null, '\u{1f600}'] },
    msgpack: { when: new Date(0), count: 2n ** 60n },
  }
  for (const [valueEncoding, value] of Object.entries(values)) {
    const db = await open(folder, { keyEncoding: 'ordered', valueEncoding })
    await db.put([valueEncoding, -1], value)
    assert.deepEqual([...db.range({ prefix: [valueEncoding] })], [[[valueEncoding, -1], value]])
    await db.close()
  }
}

async function errors(folder) {
  const isNotFound = (error) => error instanceof VarveError && error.code === 'VARVE_NOT_FOUND'
  assert.throws(() => openSync(folder, { createIfMissing: false }), isNotFound)
  await assert.rejects(open(folder, { createIfMissing: false }), isNotFound)
}

async function transactionsAndCopies(folder) {
  const db = await open(folder, { valueEncoding: 'json' })
  const counts = await db.keyspace('counts', { merge: 'add' })
  const increment = async (tx) => {
    await tx.put('count', ((await tx.get('count')) ?? 0) + 1)
    await tx.keyspace(counts).merge('runs', 1)
  }
  await Promise.all(Array.from({ length: 20 }, () => db.transaction(increment)))
  const reader = await open(folder, { readOnly: true })
  assert.equal(await db.compareAndSwap('count', 20, 21), true)
  await reader.refresh()
  await reader.checkpoint(`${folder}-backup`)
  const backup = await open(`${folder}-backup`, { readOnly: true })
  assert.deepEqual(
    [backup.getSync('count'), backup.keyspaceSync('counts').getSync('runs')],
    ['21', '20'],
  )
  assert.match(toPrometheus(db.stats()), /^varve_/m)
  await Promise.all([db, reader, backup].map((store) => store.close()))
}

async function volatile(name) {
  if (process.platform !== 'linux') return
  const db = await open(name, { ...SMALL, volatile: true })
  for (const [key, value] of ENTRIES) await db.put(key, value)
  assert.deepEqual([await db.count(), fs.existsSync(name)], [ENTRIES.length, false])
  await db.close()
}

async function adapters(folder) {
  const level = new VarveLevel(folder, { valueEncoding: 'json' })
  await level.put('key', [1])
  assert.deepEqual(await level.iterator().all(), [['key', [1]]])
  await level.close()
  const keyv = new KeyvVarve(folder)
  await keyv.set('key', 'value', 60_000)
  assert.equal(await keyv.get('key'), 'value')
  await keyv.disconnect()
}

async function server(folder) {
  const served = await serve({ path: folder, port: 0, store: SMALL })
  const socket = net.connect(served.port, served.host)
  socket.write('SET key value\r\nGET key\r\nQUIT\r\n')
  let replies = ''
  for await (const chunk of socket) replies += chunk
  assert.equal(replies, '+OK\r\n$5\r\nvalue\r\n+OK\r\n')
  await served.close()
}

async function replicas(folder) {
  const stores = await Promise.all(['office', 'van'].map((name) => open(`${folder}-${name}`)))
  const [office, van] = await Promise.all(stores.map((db) => openReplica(db)))
  await office.counter('stock').add(10)
  await van.counter('stock').add(-3)
  await van.set('stops').add('Oslo')
  const listener = net.createServer((socket) => office.connect(socket))
  await once(listener.listen(0, '127.0.0.1'), 'listening')
  await van.connect(net.connect(listener.address().port, '127.0.0.1')).flush()
  assert.deepEqual(
    [await office.counter('stock').value(), await office.set('stops').values()],
    [7, ['Oslo']],
  )
  await Promise.all([office.close(), van.close(), once(listener.close(), 'close')])
  await Promise.all(stores.map((db) => db.close()))
}

async function workers(folder) {
  const startWorker = (key, isEndless) =>
    new Worker(new URL(import.meta.url), { workerData: { folder, key, isEndless } })
  const db = await open(folder, SMALL)
  const feed = db.changes({ since: 0, live: true })[Symbol.asyncIterator]()
  const [change, exit] = await Promise.all([feed.next(), once(startWorker('one', false), 'exit')])
  assert.deepEqual([change.value.key, exit], ['one', [0]])
  await db.close()

  const worker = startWorker('two', true)
  await once(worker, 'message')
  await worker.terminate()
  // It would be locked, had either worker kept its share.
  assert.equal((await verify(folder)).ok, true)
  const reopened = openSync(folder)
  assert.deepEqual(await reopened.getMany(['one', 'two']), [LARGE_VALUE, LARGE_VALUE])
  reopened.closeSync()
}

async function writeWithoutClosing({ folder, key, isEndless }) {
  const db = await open(folder, SMALL)
  do {
    await db.put(key, LARGE_VALUE, { sync: true })
    parentPort.postMessage('written')
  } while (isEndless)
}

if (isMainThread) {
  const stores = fs.mkdtempSync('stores-')
  for (const part of [
    mergesAndReads,
    encodings,
    errors,
    transactionsAndCopies,
    volatile,
    adapters,
    server,
    replicas,
    workers,
  ])
    await part(path.join(stores, part.name))
  // The pending write must keep the process alive, and the open store must not.
  const db = openSync(path.join(stores, 'unclosed'))
  db.put('key', LARGE_VALUE, { sync: true }).then(() => console.log('done'))
} else {
  await writeWithoutClosing(workerData)
}
