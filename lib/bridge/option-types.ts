/** The options of a store and its keyspaces, as the addon takes and gives them. */

export type IoMode = 'auto' | 'mmap' | 'direct' | 'buffered'
export type IoEngine = 'auto' | 'io_uring' | 'aio' | 'threads'
export type PointIndex = 'auto' | 'all' | 'hot' | 'off'
export type WarmCache = 'auto' | 'on' | 'off'
export type Compression = 'auto' | 'none' | 'zstd'
export type MergeOperator = 'add' | 'max' | 'min' | 'append'

/** What the store remembers of a keyspace. 0 turns the first two off. */
export interface Charter {
  /** For how long it is retained. */
  history: number
  eraseWithin: number
  archiveDir: string
  tilePages: number
}

/** What all handles of a keyspace have in common. */
export interface KeyspaceRequest extends Partial<Charter> {
  pointIndex: PointIndex
  warmCache: WarmCache
  compression: Compression
  policy: string
  /** In its place, if the keyspace turns out to have history. */
  historyPolicy: string
  merge: MergeOperator | 'none'
  mediumBytes: number
  largeBytes: number
  ttl: number
}

/** The same for a store. */
export interface StoreRequest {
  io: IoMode
  ioEngine: IoEngine
  readOnly: boolean
  volatile: boolean
  memory: number
  mappableBytes: number
  memtableBytes: number
  tableBytes: number
  segmentBytes: number
  maxOpenFiles: number
  threads: number
  /** Means nothing to the engine, which shows its first opener's to the others. 0 is none. */
  lockToken: number
  /** Without it, the store's own stays in force. */
  retain?: number
}

export interface OpenRequest extends StoreRequest, KeyspaceRequest {
  createIfMissing: boolean
  errorIfExists: boolean
}

/** Those in force, and the keyspace's id. */
export interface EngineOptions
  extends Required<StoreRequest>, Required<Omit<KeyspaceRequest, 'historyPolicy'>> {
  storeId: string
  keyspace: number
}
