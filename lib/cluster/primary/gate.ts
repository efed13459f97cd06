import { Deferred } from '../../deferred'
import type { Snapshot } from '../../index'
import { handleOf, type Stores, type Views } from '../../server/stores'

interface Mark extends Views {
  seq: number
  strings: Snapshot<Uint8Array, Uint8Array>
  collections: Snapshot<Uint8Array, Uint8Array>
}

interface Round {
  /** The store's last write when it ended, once that is known. */
  seq: number
  startedAt: number
  told: Deferred
}

/**
 * Holds replies back until all that was in the store when they were made is committed. The primary
 * applies a write at once, so that commands can build on one another, and yet nobody hears of a
 * write that could be lost.
 */
export class Gate {
  readonly #stores: Stores
  readonly #onRound: () => void
  /** Oldest first, as are the marks. */
  readonly #rounds: Round[] = []
  /** States from before writes that are not yet committed. */
  readonly #marks: Mark[] = []
  #open: Deferred | undefined
  #isMarked = false
  #committedSeq = -1
  /** No reply has told of a later write. */
  #shownSeq = -1

  /** `onRound` is called once the writes of a turn of the event loop are in the store. */
  constructor(stores: Stores, onRound: () => void) {
    this.#stores = stores
    this.#onRound = onRound
  }

  get isClear(): boolean {
    return (
      !this.#open && this.#rounds.length === 0 && this.#stores.strings.seq <= this.#committedSeq
    )
  }

  /** A state that is committed, and no older than any reply. */
  get lastCommitted(): Views | undefined {
    return this.#marks.findLast(({ seq }) => seq <= this.#committedSeq && seq >= this.#shownSeq)
  }

  /** For before a write. It keeps the state that reads fall back on if that is never committed. */
  mark(): void {
    if (this.#isMarked) return
    this.#isMarked = true
    void this.#join()
    if (!handleOf(this.#stores).writes.tryDrain()) return
    const { strings, collections } = this.#stores
    const { seq } = strings
    if (seq !== this.#marks.at(-1)?.seq)
      this.#marks.push({ seq, strings: strings.snapshot(), collections: collections.snapshot() })
  }

  /** Nothing if the replies need not wait. */
  pass(hasWritten: boolean): Promise<void> | undefined {
    if (hasWritten || !this.isClear) return this.#join()
    this.#shownSeq = this.#committedSeq
    return undefined
  }

  release(committedSeq: number): void {
    this.#committedSeq = committedSeq
    for (let round; (round = this.#rounds[0]) && round.seq <= committedSeq; this.#rounds.shift()) {
      this.#shownSeq = Math.max(this.#shownSeq, round.seq)
      round.told.resolve()
    }
    const needless = this.isClear
      ? this.#marks.length
      : this.#marks.findLastIndex(({ seq }) => seq <= committedSeq)
    for (const { strings, collections } of this.#marks.splice(0, Math.max(needless, 0))) {
      strings.close()
      collections.close()
    }
  }

  /** Fails the replies that have waited for `ms`. With 0, that is all of them. */
  refuse(ms: number, error: () => Error): void {
    const before = performance.now() - ms
    for (let round; (round = this.#rounds[0]) && round.startedAt <= before; this.#rounds.shift())
      round.told.reject(error())
    if (ms === 0) this.#open?.reject(error())
  }

  #join(): Promise<void> {
    if (this.#open) return this.#open.promise
    const told = (this.#open = new Deferred())
    told.promise.catch(() => undefined)
    setImmediate(() => this.#endRound(told))
    return told.promise
  }

  #endRound(told: Deferred): void {
    const handle = handleOf(this.#stores)
    this.#open = undefined
    this.#isMarked = false
    if (handle.isClosed) return
    const round = { seq: Infinity, startedAt: performance.now(), told }
    this.#rounds.push(round)
    handle.writes.inTurn(() => {
      if (handle.isClosed) return
      round.seq = this.#stores.strings.seq
      this.#onRound()
    })
  }
}
