import type { Frame } from '../../bridge/frames'
import type { LogPiece } from '../../bridge/types'

/** Where a backup puts the log. */
export interface Sink {
  /** The first write of the frame that it wants next. */
  readonly nextSeq: number
  /** The end of the last commit that would survive a kill. */
  readonly seq: number
  /** Takes `frames` of `piece`, which follow on from `nextSeq` and run to its end. */
  add(piece: LogPiece, frames: Frame[]): Promise<void> | undefined
  /** Has `seq`, as it is at the call, survive a power cut. */
  sync(): Promise<void>
  close(): Promise<void>
}

/** The replica cannot be brought up to date as it is. */
export class NeedsCopy extends Error {}
