/** The addon's interface. native/binding/ is the other half. */
import type { ErrorCode, VarveError } from '../errors'
import type { EngineOptions, KeyspaceRequest, OpenRequest } from './option-types'
import type { Garbage, KeyRange, NativeStep, Slice, SliceRef, TreeNews } from './tree-types'
import type {
  Checkpoint,
  EngineStats,
  ErasureStanding,
  Estimate,
  Guard,
  Instant,
  LogEnd,
  LogPiece,
  NativeRepair,
  Problem,
  Still,
  VersionsRequest,
} from './types'

/**
 * How a call deals with waiting: `BLOCK`, `TRY`, or a positive ticket. With a ticket the call
 * returns at once, and its outcome arrives through `Hooks.complete`.
 */
export type Mode = number
export const BLOCK = 0
export const TRY = -1

/** The size of some bytes in the shared buffer, a Buffer of bytes too many for it, or a code. */
export type Reply = number | Buffer
export const MISSING = -1
export const WOULD_BLOCK = -2

/** In place of a snapshot: whatever is visible now. */
export const LATEST = -1

export const PAGE_REVERSE = 1
export const PAGE_KEYS = 2
export const PAGE_VALUES = 4
/** Each value follows its expiry time, as a u64, and its delete key or NaN. */
export const PAGE_ATTRIBUTES = 8

/**
 * None of the functions may throw, or run users' code. The addon holds this object only during
 * `keepAlive`. Once it is collected, the sessions are closed and the calls must not be made.
 */
export interface Hooks {
  /** Carries keys in and replies out. Its contents last until the next call. */
  shared: Buffer
  makeError(code: ErrorCode, message: string): VarveError
  complete(ticket: number, error: VarveError | undefined, result: unknown): void
  /** The session's tree is not as `readTree` last showed it. */
  treeChanged(session: number): void
  /** There has been a commit since `watchCommits`. */
  committed(session: number): void
  /** For tools that hunt open handles, to which this object is an async resource. */
  hasRef(): boolean
}

/** Failures are thrown as VarveErrors. */
export interface Calls {
  /** Gives the session, which is this thread's existing one if it has the store open. */
  open(path: string, request: OpenRequest, mode: Mode): number
  /** The same for a keyspace of the session's store. It must be closed before the store is. */
  openKeyspace(
    session: number,
    mode: Mode,
    name: string,
    request: KeyspaceRequest,
    creates: boolean,
  ): number
  /** False if there was none. */
  dropKeyspace(session: number, mode: Mode, name: string): boolean
  keyspaceNames(session: number): string[]
  refresh(session: number, mode: Mode): void
  /** The session's tickets must all have completed. */
  close(session: number, mode: Mode): void
  destroy(path: string, mode: Mode): void
  engineOptions(session: number): EngineOptions
  /** How many files the process may have open, or -1 for no limit. */
  descriptorLimit(): number
  stats(session: number): EngineStats
  estimate(session: number, lower: string, upper: string): Estimate
  /** Waits for a ticket of the session, and completes it before returning. */
  finish(session: number, ticket: number): void
  keepAlive(alive: boolean): void

  verify(session: number, ticket: number): Problem[]
  checkpoint(
    session: number,
    ticket: number,
    path: string,
    links: boolean,
    verifies: boolean,
  ): Checkpoint
  /** Has a ticket of those two fail soon, unless it is about to complete. */
  cancel(session: number, ticket: number): void
  verifyClosed(path: string, mode: Mode): Problem[]
  repair(path: string, mode: Mode): NativeRepair

  /** Gives the store's generation or `WOULD_BLOCK`. `entries` is in use until the call completes. */
  commit(session: number, mode: Mode, entries: Buffer, size: number): number
  sync(session: number, mode: Mode): void
  flush(session: number, mode: Mode): void
  resume(session: number, mode: Mode): void
  /** Finishes the flushes that are due, and removes the files that are obsolete. */
  tidy(session: number, mode: Mode): void
  visibleSeq(session: number): number
  countStall(session: number, ms: number): void

  /** The same as `commit`, but a guard that refuses gives the key that is at issue. */
  commitIf(session: number, mode: Mode, entries: Buffer, guard: Guard): number | string
  /** A snapshot at the point of one that any keyspace has. */
  snapshotAt(session: number, seq: number, time: number): number
  /** A snapshot that sees `entries` over what the given one does. It changes their expiry times. */
  stage(session: number, snapshot: number, entries: Buffer): number
  /** native/engine/claims.h describes these three. The first makes a claim if it is given 0. */
  claim(session: number, claim: number, reads: Buffer, writes: Buffer, leaseMs: number): number
  isClaimFirst(session: number, mode: Mode, claim: number): boolean
  releaseClaim(session: number, claim: number): void

  /**
   * The key is at the start of the shared buffer. The mode is `BLOCK` or a ticket, which is used
   * only if the reply is `WOULD_BLOCK`.
   */
  get(session: number, mode: Mode, snapshot: number, keySize: number): Reply
  /** The same, but a value that is all ASCII comes as a string. */
  getText(session: number, mode: Mode, snapshot: number, keySize: number): Reply | string
  has(session: number, mode: Mode, snapshot: number, keySize: number): Reply
  /**
   * The shared buffer has `size` bytes of keys, each after its size as a u16. The reply, which
   * native/engine/reader.h describes, answers the first few.
   */
  getMany(session: number, mode: Mode, snapshot: number, size: number): Reply
  /** The two bounds are in the shared buffer, each after its size as a u32. */
  readPage(
    session: number,
    mode: Mode,
    snapshot: number,
    flags: number,
    maxRows: number,
    maxBytes: number,
  ): Reply
  /** Hands the reads that were started with tickets to the device. */
  submitReads(session: number): void
  takeSnapshot(session: number): number
  snapshotPoint(session: number, snapshot: number): { seq: number; time: number }
  releaseSnapshot(session: number, snapshot: number): void

  /** These three give snapshots. The second is only for `readVersions`. */
  snapshotAsOf(session: number, instant: Instant): number
  snapshotOver(session: number, from: Instant | undefined, to: Instant): number
  startGathering(session: number, lower: string, upper: string): number
  /** Gives a page, which native/engine/versions.h describes. */
  readVersions(session: number, mode: Mode, snapshot: number, request: VersionsRequest): Reply
  /** Whether merges can bring the snapshot no more of its blocks. */
  hasGathered(session: number, snapshot: number): boolean
  /** Starts the upkeep that is due, and gives the milliseconds until there will be more. */
  startDuties(session: number): number
  erasureStanding(session: number): ErasureStanding

  /** A feed keeps the writes that it has yet to read. */
  openFeed(session: number, since: number): number
  /** A feed takes one call at a time, and must outlast it. */
  readFeed(session: number, mode: Mode, feed: number, since: number, durable: boolean): LogPiece
  closeFeed(session: number, feed: number): void
  /** Asks for one call of `Hooks.committed`, and gives the last sequence number until then. */
  watchCommits(session: number): number

  findLogEnd(path: string, ticket: number, limit: number | undefined): LogEnd
  checkPiece(storeId: string, segment: number, offset: number, frames: Buffer): void
  checkFile(storeId: string, name: string, contents: Buffer): void
  segmentHeaderFor(storeId: string, segment: number, firstSeq: number): Buffer
  distanceToPage(memory: Buffer): number
  takeStill(session: number, ticket: number, withWholeLog: boolean): Still
  releaseStill(session: number, still: number): void
  abandon(session: number): void

  readTree(session: number): TreeNews
  /** The nodes of each level. It tells `readTree` nothing. */
  describeTree(session: number): (KeyRange & { slices: Slice[] })[][]
  /** The one that `readTree` would give. */
  treeGeneration(session: number): number
  /** Blocks until the store's generation is another, or for `ms`, and gives it. */
  waitForChange(session: number, generation: number, ms: number): number
  /** How many blocks gets and ranges have wanted from these tables. */
  tableReads(session: number, slices: readonly SliceRef[]): number
  /** None if the slice is gone. */
  landmarks(session: number, slice: SliceRef): string[]
  /** What the memtable's deletes hide and, if `isThorough`, the other garbage that it may cause. */
  unflushedGarbage(session: number, isThorough: boolean): Garbage[]
  /** Writes have paused, so the memory that is kept for the next memtable may go. */
  noteIdle(session: number): void
  garbageBySlice(session: number): { slice: number; garbage: Garbage }[]
  /** In how many milliseconds more entries will have expired, and a segment of the history. */
  nextExpiries(session: number): { entries: number; history: number }
  /** The fields of each `Holding`, in order. */
  readHoldings(session: number): Float64Array
  /** False if one is running, or the holdings have changed. */
  submitCleaning(session: number, first: number, last: number, compress: boolean): boolean
  /** Says which policy this thread has. */
  becomePlanner(session: number, policy: string): void
  setPolicy(session: number, policy: string): void
  /** False if the tree is no longer as `readTree` last showed it. */
  submitPlan(
    session: number,
    steps: readonly NativeStep[],
    state: string | undefined,
    retainAt: number,
  ): boolean
}

export interface Addon {
  connect(hooks: Hooks): Calls
}
