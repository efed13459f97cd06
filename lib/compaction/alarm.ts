import { clearTimeout, setTimeout } from 'node:timers'
import { MAX_TIMER_MS } from '../limits'

/** A timer that rings at the earliest time it was set for, and never keeps the process alive. */
export class Alarm {
  readonly #ring: () => void
  #timer: NodeJS.Timeout | undefined
  #dueAt = Infinity

  constructor(ring: () => void) {
    this.#ring = ring
  }

  get isSet(): boolean {
    return this.#timer !== undefined
  }

  /** Whether it should have rung, and the event loop has not got to that. */
  get isOverdue(): boolean {
    return this.#timer !== undefined && this.#dueAt <= performance.now()
  }

  setIn(ms: number): void {
    const dueAt = performance.now() + ms
    if (dueAt >= this.#dueAt) return
    this.clear()
    this.#dueAt = dueAt
    this.#timer = setTimeout(
      () => {
        this.clear()
        if (ms > MAX_TIMER_MS) this.setIn(ms - MAX_TIMER_MS)
        else this.#ring()
      },
      Math.min(ms, MAX_TIMER_MS),
    ).unref()
  }

  clear(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#dueAt = Infinity
  }
}
