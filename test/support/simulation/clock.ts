import { addon } from './addon'

interface Timer {
  at: number
  callback(): void
  unref(): Timer
}

/** Simulated time, in milliseconds since the run began, which the engine's threads share. */
export class Clock {
  readonly #timers = new Set<Timer>()

  /** A look takes a microsecond, so that a loop which watches the clock ends. */
  readonly now = (): number => addon.elapse(1) / 1000

  readonly setTimeout = (callback: () => void, ms: number): Timer => {
    const timer = { at: this.now() + Math.max(1, ms), callback, unref: () => timer }
    this.#timers.add(timer)
    return timer
  }

  readonly clearTimeout = (timer: Timer): void => void this.#timers.delete(timer)

  readonly sleep = (ms: number): Promise<void> =>
    new Promise((resolve) => this.setTimeout(resolve, ms))

  /** Runs the soonest timer if it is due within `skipMs`, and skips to then. False if none ran. */
  runTimer(skipMs: number): boolean {
    const [timer] = [...this.#timers].sort((a, b) => a.at - b.at)
    const wait = timer ? timer.at - this.now() : 0
    if (!timer || wait > skipMs) return false
    addon.elapse(Math.max(0, Math.ceil(wait * 1000)))
    this.#timers.delete(timer)
    timer.callback()
    return true
  }
}
