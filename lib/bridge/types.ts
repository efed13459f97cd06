/** The plain data that crosses the boundary, apart from options and the tree. */
import type { IoEngine, IoMode } from './option-types'
import type { KeyRange } from './tree-types'

/** The condition of a commit. */
export interface Guard {
  /** With `since`, deletes of the keys that were read. Otherwise writes that must change nothing. */
  reads: Buffer
  /** No later write may have touched them. A snapshot must be held there. */
  since: number | undefined
  /** The transaction's own, or 0. */
  claim: number
}

/** A place in a keyspace's history. With both, the time is only for expiry. */
export interface Instant {
  seq?: number
  time?: number
}

export interface VersionsRequest extends KeyRange {
  reverse: boolean
  /** Of the first key that is met, only earlier versions are wanted. */
  beforeSeq: number
  maxRows: number
  maxBytes: number
}

export interface ErasureStanding {
  /** The earliest that has not been met, or `Infinity`. */
  deadline: number
  msLeft: number
  obstacle: 'none' | 'snapshot' | 'files'
  /** The last deadline that was met late, or 0. */
  lastMissed: number
  /** The least `eraseWithin` of any keyspace. */
  leastWithin: number
}

export interface Checkpoint {
  /** The sequence number of its last write. */
  seq: number
  linkedBytes: number
  copiedBytes: number
  /** What an earlier backup had left there. */
  keptBytes: number
}

export interface Estimate {
  keys: number
  bytes: number
}

export interface EngineStats {
  io: { mode: Exclude<IoMode, 'auto'>; engine: Exclude<IoEngine, 'auto'> }
  policy: string
  written: {
    user: number
    log: number
    flush: number
    merge: number
    clean: number
    archive: number
  }
  read: { merge: number; clean: number; archive: number; index: number; feed: number }
  reads: {
    gets: number
    /** Those that went past the memtables in a range that the point index covers. */
    indexedGets: number
    seeks: number
    filterProbes: number
    blocks: number
    loggedValues: number
    deviceReads: number
  }
  memory: {
    memtables: number
    cache: number
    tableSummaries: number
    pointIndex: number
    jobs: number
  }
  /** How many of the tables' entries the point index has. */
  indexedEntries: number
  disk: { tables: number; log: number; values: number; live: number; archives: number }
  stalls: { count: number; ms: number }
  largestJobBytes: number
  levels: { nodes: number; slices: number; bytes: number }[]
}

/** The first thing that is wrong with a file. */
export interface Problem {
  /** Its name in the store's directory. */
  file: string
  message: string
}

export interface NativeRepair {
  repaired: boolean
  problems: (Problem & { setAsideAs?: string })[]
  /** `upper` is exclusive, and empty for no limit. */
  suspect: { keyspace: string; lower: Buffer; upper: Buffer }[]
  lostWrites: { first: number; last: number }[]
}

/** Whole frames, as they lie in a segment. */
export interface LogPiece {
  segment: number
  offset: number
  frames: Buffer
}

/** As in native/replica/log_end.h. */
export interface LogEnd {
  storeId: string
  seq: number
  segment: number
  offset: number
  lastNamed: number
  tailBytes: number
  hasHole: boolean
}

/** As in native/backup/still.h. Its files stay until it is released. */
export interface Still {
  id: number
  seq: number
  manifest: Buffer
  files: string[]
  openSegment: string
  openBytes: number
}
