import { clearTimeout, setTimeout } from 'node:timers'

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

  setIn(ms: number): void {
    const dueAt = performance.now() + ms
    if (dueAt >= this.#dueAt) return
    this.clear()
    this.#dueAt = dueAt
    this.#timer = setTimeout(() => {
      this.clear()
      this.#ring()
    }, ms).unref()
  }

  clear(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    this.#dueAt = Infinity
  }
}
