import type { Deferred } from '../deferred'
import { BLOCK } from './addon'
import { type Channel, SessionPart } from './channel'
import type { LogPiece } from './types'

/** A session's calls for following the log, and for hearing of commits. */
export class FeedCalls extends SessionPart {
  readonly #commitListeners = new Set<() => void>()

  constructor(channel: Channel) {
    super(channel)
    channel.connection.commitListeners.set(channel.id, this.#commitListeners)
  }

  openFeed(since: number): number {
    return this.calls.openFeed(this.id, since)
  }

  readFeed(feed: number, since: number, durable: boolean): Promise<LogPiece> {
    return this.channel.run(
      (ticket) => this.calls.readFeed(this.id, ticket, feed, since, durable),
      (piece) => piece as LogPiece,
    )
  }

  /** For what has only just been written, synced or not. */
  readFeedSync(feed: number, since: number): LogPiece {
    return this.calls.readFeed(this.id, BLOCK, feed, since, false)
  }

  closeFeed(feed: number): void {
    if (!this.channel.isClosed) this.calls.closeFeed(this.id, feed)
  }

  /** Resolves `woken` once there is a write after `seq`. Whoever gives up may resolve it too. */
  async waitForCommit(seq: number, woken: Deferred): Promise<void> {
    if (this.calls.watchCommits(this.id) > seq) return
    this.#commitListeners.add(woken.resolve)
    await this.channel.connection.holding(woken.promise)
    this.#commitListeners.delete(woken.resolve)
  }

  /**
   * Calls `listener` once, at the next commit of any thread, without keeping the process alive.
   * Gives the last sequence number until then.
   */
  onNextCommit(listener: () => void): number {
    const once = () => this.#commitListeners.delete(once) && listener()
    this.#commitListeners.add(once)
    return this.calls.watchCommits(this.id)
  }
}
