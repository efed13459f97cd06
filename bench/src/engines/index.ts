import type { EngineName } from '../config.js'
import type { OpenStore } from './store.js'

interface Engine {
  /** Deferred, so that a process holds only the engine that it measures. */
  load(): Promise<{ openStore: OpenStore }>
  /** The installed package, for a peer. */
  packageName?: string
  /** How ordinary rows write. Each survives `kill -9` and none survives power loss. */
  ordinary: string
  /** How the durable row writes. Each survives power loss. */
  durable: string
}

export const ENGINE_TABLE: Record<EngineName, Engine> = {
  varve: {
    load: () => import('./varve.js'),
    ordinary: 'log, not synced',
    durable: '`sync: true`',
  },
  'classic-level': {
    load: () => import('./classic-level.js'),
    packageName: 'classic-level',
    ordinary: 'log, not synced',
    durable: '`sync: true`',
  },
  lmdb: {
    load: () => import('./lmdb.js'),
    packageName: 'lmdb',
    ordinary: '`noSync` and `useWritemap`; power loss can corrupt the store',
    durable: 'synced commits, awaiting `flushed`',
  },
  'rocksdb-js': {
    load: () => import('./rocksdb-js.js'),
    packageName: '@harperfast/rocksdb-js',
    ordinary: 'log, not synced',
    durable: '`syncWal()`, shared by the waiting puts',
  },
}
