import { ClassicLevel } from 'classic-level'
import { WRITE_BUFFER_BYTES, type OpenStore, type Value } from './store.js'

const SYNC = { sync: true }
// The default of 16 KiB would cut each trip to the thread pool short.
const highWaterMarkBytes = 1024 * 1024

export const openStore: OpenStore = async (path, { config, cacheBytes, durable, cold }) => {
  const db = new ClassicLevel<string, Value>(path, {
    valueEncoding: config.values === 'buffer' ? 'buffer' : 'utf8',
    cacheSize: cacheBytes,
    writeBufferSize: WRITE_BUFFER_BYTES,
  })
  await db.open()
  return {
    put: durable ? (key, value) => db.put(key, value, SYNC) : (key, value) => db.put(key, value),
    batch(entries) {
      // Faster than the array form, which reads each operation's properties through N-API.
      const batch = db.batch()
      for (const { key, value } of entries) batch.put(key, value)
      return batch.write()
    },
    // A trip to the thread pool pays only when the read goes to the device.
    get: cold ? (key) => db.get(key) : (key) => db.getSync(key),
    getSync: (key) => db.getSync(key),
    async scan(visit) {
      const iterator = db.iterator({ highWaterMarkBytes })
      let entries = await iterator.nextv(1000)
      while (entries.length > 0) {
        const next = iterator.nextv(1000)
        for (const entry of entries) visit(entry[0], entry[1])
        entries = await next
      }
      await iterator.close()
    },
    async seek(start, limit, visit) {
      const iterator = db.iterator({ gte: start, limit, highWaterMarkBytes, fillCache: true })
      for (const entry of await iterator.all()) visit(entry[0], entry[1])
    },
    close: () => db.close(),
  }
}
