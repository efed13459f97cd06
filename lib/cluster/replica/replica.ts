import type { Stores } from '../../server/stores'
import type { Link } from '../peers/link'
import type { Received } from '../peers/messages'
import type { Epoch, Lineage } from './epochs'
import type { Sink } from './sink'

/** A backup has found its primary. */
export interface Meeting {
  welcome: Received<'welcome'>
  /** The last meeting showed that its own log is of no use. */
  needsCopy: boolean
  /** Ends the meeting, and every link of it. */
  signal: AbortSignal
  /** Gives a link on which the primary's replica runs `sendFiles`. */
  dialForFiles(): Promise<Link>
}

export interface Agreement {
  sink: Sink
  /** From this write on it lacks nothing that it once acknowledged and that was committed. */
  wholeAt: number
  /** Brings whatever it needs beside the log, until the meeting ends. */
  keepUp?: () => Promise<void>
}

/** What a replica remembers of its log. */
export interface ReplicaRecord {
  readonly epochs: readonly Epoch[]
  /** It has every write that it has ever acknowledged, so it may be promoted. */
  readonly isWhole: boolean
}

/**
 * A node's copy of a region, on disk or in memory: a store, and what is known of its log. One call
 * at a time, but for those of a primary.
 */
export interface Replica extends Lineage, ReplicaRecord {
  readonly path: string
  readonly condition: 'absent' | 'damaged' | 'sound'
  /** While the store is open. */
  readonly stores: Stores | undefined
  /** Requires that it is sound. */
  readonly storeId: string

  /** For an election. Afterwards its fields tell what it could lead with. */
  takeStock(isInSync: boolean): Promise<void>
  /** Makes it an empty one. */
  create(): Promise<unknown>
  /** Has the store open, with all of its log. Also gives how much of that had to be replayed. */
  recover(): Promise<{ stores: Stores; replayedBytes: number }>
  record(changes: Partial<ReplicaRecord>): Promise<void>

  /** On a backup. Makes its log a beginning of the primary's, so that it can take the rest. */
  catchUp(meeting: Meeting): Promise<Agreement>
  /**
   * On the primary, until the link ends. `mayInstall` says whether that backup has the log up to
   * there, and it is committed.
   */
  sendFiles(link: Link, stores: Stores, mayInstall: (seq: number) => boolean): Promise<void>
  /** On the primary. The answer to writes whose commit has failed, if it can lead on regardless. */
  refusalFor(failure: unknown): Error | undefined

  /** For after a write has failed. */
  distrust(error: unknown): Promise<void>
  remove(): Promise<void>
  shutDown(): Promise<void>
}
