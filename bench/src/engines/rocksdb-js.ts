import { RocksDatabase } from '@harperfast/rocksdb-js'
import { WRITE_BUFFER_BYTES, type MaybePromise, type OpenStore, type Value } from './store.js'

/**
 * Group commit: one sync is in flight, as the library advises, and later callers share the next.
 */
function shareSyncs(sync: () => Promise<void>): () => Promise<void> {
  let current = Promise.resolve()
  let next: Promise<void> | undefined
  return () =>
    (next ??= current
      // Lets the tasks that the last sync released write before this one starts.
      .then(() => new Promise((resolve) => setImmediate(resolve)))
      .then(() => {
        next = undefined
        return (current = sync())
      }))
}

export const openStore: OpenStore = (path, { config, cacheBytes, durable, cold }) => {
  RocksDatabase.config({ blockCacheSize: cacheBytes })
  const db = RocksDatabase.open(path, {
    // There is no string encoding; MessagePack reuses buffers and beats a custom UTF-8 encoder.
    encoding: config.values === 'buffer' ? 'binary' : 'msgpack',
    writeBufferSize: WRITE_BUFFER_BYTES,
  })
  const getSync = (key: string) => db.getSync(key) as Value | undefined
  const syncWal = shareSyncs(() => db.syncWal())

  function putDurably(key: string, value: Value): Promise<void> {
    db.putSync(key, value)
    return syncWal()
  }

  return {
    put: durable ? putDurably : (key, value) => db.put(key, value),
    batch: (entries) =>
      db.transactionSync((transaction) => {
        for (const { key, value } of entries) transaction.putSync(key, value)
      }),
    // A trip to the thread pool pays only when the read goes to the device.
    get: cold ? (key) => db.get(key) as MaybePromise<Value | undefined> : getSync,
    getSync,
    scan(visit) {
      for (const { key, value } of db.getRange()) visit(key as string, value as Value)
    },
    seek(start, limit, visit) {
      for (const { key, value } of db.getRange({ start, limit })) {
        visit(key as string, value as Value)
      }
    },
    close() {
      db.close()
    },
  }
}
