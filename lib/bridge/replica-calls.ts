import { SessionPart } from './channel'
import type { Still } from './types'

/** A session's calls for a store that is one of several replicas. */
export class ReplicaCalls extends SessionPart {
  takeStill(withWholeLog: boolean): Promise<Still> {
    return this.channel.run(
      (ticket) => this.calls.takeStill(this.id, ticket, withWholeLog),
      (still) => still as Still,
    )
  }

  releaseStill(still: number): void {
    if (!this.channel.isClosed) this.calls.releaseStill(this.id, still)
  }

  /** Has the close write nothing, so that the end of the log can still be taken back. */
  abandon(): void {
    this.calls.abandon(this.id)
  }
}
