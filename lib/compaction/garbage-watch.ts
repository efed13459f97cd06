import type { Session } from '../bridge/session'
import { Alarm } from './alarm'
import { CheckDelay, isWorthReclaiming } from './garbage'

/** Entries may expire all the time. */
const MIN_EXPIRY_DELAY_MS = 1000

/**
 * Looks for the garbage that comes about without a change to the tree: by a commit, by the end of a
 * snapshot or a feed, or by time. It sets no timer while nothing is to come.
 */
export class GarbageWatch {
  readonly delay = new CheckDelay()
  readonly #session: Session
  readonly #replan: () => void
  readonly #soon = new Alarm(() => this.#check())
  readonly #expiry = new Alarm(() => this.#check())
  #checkedSeq = -1
  #isStopped = false

  constructor(session: Session, replan: () => void) {
    this.#session = session
    this.#replan = replan
  }

  checkSoon(): void {
    if (!this.#soon.isSet && !this.#isStopped) this.#soon.setIn(this.delay.ms)
  }

  /**
   * Flushes early if the memtable causes much garbage, since a policy sees only the tree. While
   * writes go on only its deletes count, because it will be flushed soon enough.
   */
  async flushIfWorthIt(isIdle: boolean): Promise<void> {
    const { tableBytes } = this.#session.options
    const estimates = this.#session.tree.unflushedGarbage(isIdle)
    if (!estimates.some((garbage) => isWorthReclaiming(garbage, tableBytes))) return
    this.delay.noteEarlyFlush()
    await this.#session.do('flush')
  }

  stop(): void {
    this.#isStopped = true
    this.#soon.clear()
    this.#expiry.clear()
  }

  #check(): void {
    const seq = this.#session.visibleSeq()
    const isIdle = seq === this.#checkedSeq
    this.#checkedSeq = seq
    if (isIdle) this.#session.tree.noteIdle()
    else this.checkSoon()
    // A flush that fails is in the tree's reports, or else fails the next write.
    this.flushIfWorthIt(isIdle).catch(() => undefined)

    const { entries, history } = this.#session.tree.nextExpiries()
    // If this fails, the next record of the manifest lets the history go.
    if (history === 0)
      this.#session.do('tidy').then(
        () => this.checkSoon(),
        () => undefined,
      )
    const ms = history === 0 ? entries : Math.min(entries, history)
    if (ms < Infinity) this.#expiry.setIn(Math.max(ms, MIN_EXPIRY_DELAY_MS))
    this.#replan()
  }
}
