/** The tree, the log's holdings and the jobs on both, as the addon shows and takes them. */
import type { VarveError } from '../errors'

/**
 * The keys from `lower` up to but excluding `upper`. Here a key is a string with one character
 * for each byte, so `<` compares keys as the store does.
 */
export interface KeyRange {
  readonly lower: string
  readonly upper: string
}

/** A range of keys in an immutable table. Its figures are estimates. */
export interface Slice extends KeyRange {
  /** Lasts until the slice is cut, moved or merged, or the store closes. */
  readonly id: number
  readonly table: number
  /** The size of the table, all of which stays on disk while any slice of it does. */
  readonly fileBytes: number
  readonly bytes: number
  readonly entries: number
  readonly tombstones: number
  /** How many versions of its keys the flush or merge that wrote it was given. */
  readonly writes: number
  /** Nothing in it was written before this time. */
  readonly oldestTime: number
  /** Its table has every version of the writes between these two, and none later. */
  readonly firstSeq: number
  readonly lastSeq: number
}

/** A slice that `readTree` has shown before is just its id. */
export interface NodeNews extends KeyRange {
  slices: (Slice | number)[]
}

/** Names a slice to the addon. */
export type SliceRef = Pick<Slice, 'id' | 'lower'>

/** An estimate of the space that merging some data down would give back. */
export interface Garbage {
  readonly bytes: number
  /** All the data that this lies among. Values in the log count a third: no merge reads them. */
  readonly amongBytes: number
}

/** A segment or a pack that has values which the tree points to. */
export interface Holding {
  /** Names it, and puts it in order. */
  firstSeq: number
  bytes: number
  /** The part that cleaning would keep. */
  liveBytes: number
  meanValueBytes: number
  /** None of its values is newer. */
  time: number
  reads: number
  /** It cannot be cleaned, as while recovery or the feed needs the whole file. */
  isKept: boolean
}

/** Has the live values of neighbouring holdings copied into one pack. */
export interface Cleaning {
  first: number
  last: number
  compress: boolean
}

/** Keeps `keep` nodes of a level, then replaces the next `remove` with `insert`. */
export interface Splice {
  keep: number
  remove: number
  insert: NodeNews[]
}

export interface JobReport {
  kind: 'flush' | 'merge' | 'clean' | 'archive'
  readBytes: number
  writtenBytes: number
  /** Those of `writtenBytes` that took a bypass. */
  bypassedBytes: number
  /** Of the values in the log that it found to be dead. */
  releasedBytes: number
  ms: number
  /** For a merge: the generation from which it was planned. */
  plan?: number
  error?: VarveError
}

/** Of archiving, erasing or following up a purge, which the core tries again by itself. */
interface DutyFailure {
  kind: 'duty'
  error: VarveError
}

/** What has happened since the last `readTree`. */
export interface TreeNews {
  generation: number
  levels: { id: number; splices: Splice[] }[]
  merges: (KeyRange & { plan: number; topLevelId: number; bottomLevelId: number })[]
  reports: (JobReport | DutyFailure)[]
  sealedMemtables: number
  /** Writes would have to wait if the memtable filled now. */
  areFlushesBehind: boolean
  hasLoggedValues: boolean
  isCleaning: boolean
  /** An erasure is waiting for the merges to end, and no plan will be accepted. */
  isHeld: boolean
  floorSeq: number
  /** Of the last flush. */
  skew: number
  /** The name of the policy whose threads should plan. */
  planner: string
  policyState: string
  retainAt: number
}

interface NativeSelection extends KeyRange {
  slices: SliceRef[]
  level: number
}

export interface NativeMerge extends NativeSelection {
  kind: 'merge'
  cuts: string[]
  tableBytes: number
  filterBits: number
  compress: boolean
  ownNodes: boolean
  bypass: { level: number; hotAt: number } | undefined
}

export type NativeStep =
  | { kind: 'addLevel' | 'removeLevel'; level: number }
  | { kind: 'split' | 'join'; level: number; key: string }
  | ({ kind: 'move' } & NativeSelection)
  | NativeMerge
