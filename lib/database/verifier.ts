import { settling } from '../bridge/connection'
import type { Session } from '../bridge/session'
import type { Problem } from '../bridge/types'
import { storeClosed } from './store'

export interface Verification {
  ok: boolean
  /** One for each damaged file. */
  problems: Problem[]
}

export function verificationOf(problems: Problem[]): Verification {
  return { ok: problems.length === 0, problems }
}

/** Runs a handle's verifications in turn, so that they leave threads for its commits and syncs. */
export class Verifier {
  readonly #session: Session
  #last: Promise<unknown> = Promise.resolve()
  #ticket = 0
  #stopped = false

  constructor(session: Session) {
    this.#session = session
  }

  verify(): Promise<Verification> {
    const outcome = this.#last.then(() => this.#run())
    this.#last = outcome.catch(() => undefined)
    return outcome
  }

  /** Those that have not finished reject with `VARVE_CLOSED`. */
  stop(): void {
    this.#stopped = true
    this.#session.cancelVerify(this.#ticket)
  }

  #run(): Promise<Verification> {
    return new Promise((resolve, reject) => {
      if (this.#stopped) throw storeClosed()
      this.#ticket = this.#session.startVerify(
        settling(resolve, reject, (problems) => verificationOf(problems as Problem[])),
      )
    })
  }
}
