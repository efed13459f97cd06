import type { LogPiece } from '../bridge/types'
import { Deferred } from '../deferred'
import type { Handle } from './handle'

/** A feed's place in the log. Until it is dropped, the writes after that place stay. */
export class Tap {
  isDropped = false
  readonly #handle: Handle
  readonly #id: number
  #isReading = false
  #woken: Deferred | undefined

  constructor(handle: Handle, since: number) {
    this.#handle = handle
    this.#id = handle.session.feed.openFeed(since)
    handle.pins.add(this)
  }

  /** Moves on to `since`. Gives no frames if there is no later write. One call at a time. */
  async read(since: number, durable = true): Promise<LogPiece> {
    this.#isReading = true
    try {
      return await this.#handle.session.feed.readFeed(this.#id, since, durable)
    } finally {
      this.#isReading = false
      if (this.isDropped) this.#handle.session.feed.closeFeed(this.#id)
      else this.#handle.store.planning.checkGarbageSoon()
    }
  }

  /** The same, for what has only just been written, synced or not. It must not have been dropped. */
  readSync(since: number): LogPiece {
    return this.#handle.session.feed.readFeedSync(this.#id, since)
  }

  /** Resolves once there is a write after `since`, or the tap is dropped. */
  wait(since: number): Promise<void> {
    return this.#handle.session.feed.waitForCommit(since, (this.#woken = new Deferred()))
  }

  drop(): void {
    const { pins, session, store } = this.#handle
    if (!pins.delete(this)) return
    this.isDropped = true
    this.#woken?.resolve()
    if (!this.#isReading) session.feed.closeFeed(this.#id)
    store.planning.checkGarbageSoon()
  }
}
