import { Alarm } from './alarm'

const FIRST_DELAY_MS = 100
const MAX_DELAY_MS = 60_000

/** Puts work off after a failure, for twice as long each time. */
export class Backoff {
  readonly #alarm: Alarm
  #delayMs = 0
  #retryAt = 0

  constructor(retry: () => void) {
    this.#alarm = new Alarm(() => {
      this.end()
      retry()
    })
  }

  /** Whether a retry is due that the event loop may not have got to. */
  get isOverdue(): boolean {
    return this.#retryAt !== 0 && this.#retryAt <= performance.now()
  }

  /** Whether work may go on. If so, the wait is over. */
  allows(): boolean {
    if (this.#retryAt !== 0 && !this.isOverdue) return false
    this.#retryAt = 0
    return true
  }

  fail(): void {
    this.#delayMs = Math.min(Math.max(2 * this.#delayMs, FIRST_DELAY_MS), MAX_DELAY_MS)
    this.#retryAt = performance.now() + this.#delayMs
    this.#alarm.clear()
    this.#alarm.setIn(this.#delayMs)
  }

  succeed(): void {
    this.#delayMs = 0
  }

  /** Ends this wait. The next is no shorter for it. */
  end(): void {
    this.#retryAt = 0
    this.#alarm.clear()
  }
}
