import { open } from 'lmdb'
import type { OpenStore, Value } from './store.js'

// LMDB has no cache or write buffer to size: it uses the page cache, without limit.
export const openStore: OpenStore = (path, { config, durable, cold }) => {
  const options = {
    path,
    noSubdir: false,
    encoding: config.values === 'buffer' ? ('binary' as const) : ('string' as const),
    noMemInit: true,
    // By default every commit is synced, which the other engines do only in the durable row.
    noSync: !durable,
    useWritemap: !durable,
  }
  const db = open<Value, string>(options)

  async function putDurably(key: string, value: Value): Promise<void> {
    await db.put(key, value)
    await db.flushed
  }

  // Takes the page faults on the thread pool, where they overlap.
  async function prefetchAndGet(key: string): Promise<Value | undefined> {
    await db.prefetch([key])
    return db.get(key)
  }

  return {
    put: durable ? putDurably : (key, value) => db.put(key, value),
    batch: (entries) =>
      db.batch(() => {
        for (const { key, value } of entries) void db.put(key, value)
      }),
    get: cold ? prefetchAndGet : (key) => db.get(key),
    getSync: (key) => db.get(key),
    scan(visit) {
      for (const { key, value } of db.getRange()) visit(key, value)
    },
    seek(start, limit, visit) {
      for (const { key, value } of db.getRange({ start, limit })) visit(key, value)
    },
    close: () => db.close(),
  }
}
