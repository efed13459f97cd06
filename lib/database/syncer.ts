import type { Session } from '../bridge/session'
import { Deferred } from '../deferred'

/** Group commit: one sync runs at a time, and all who ask meanwhile share the next. */
export class Syncer {
  readonly #session: Session
  #isRunning = false
  #next: Deferred | undefined

  constructor(session: Session) {
    this.#session = session
  }

  /** Resolves once everything that is committed now is durable. */
  sync(): Promise<void> {
    const { promise } = (this.#next ??= new Deferred())
    if (!this.#isRunning) this.#startNext()
    return promise
  }

  #startNext(): void {
    const waiters = this.#next
    this.#next = undefined
    this.#isRunning = waiters !== undefined
    if (!waiters) return
    this.#session.start('sync', (error) => {
      this.#startNext()
      if (error) waiters.reject(error)
      else waiters.resolve()
    })
  }
}
