import type { Session } from '../bridge/session'
import type { ErasureStanding } from '../bridge/types'
import { FOREVER_MS } from '../limits'
import { Alarm } from './alarm'

/** Deleted data has stayed in the store's files for longer than `eraseWithin` allows. */
export interface Overdue {
  /** In milliseconds since the Unix epoch. */
  deadline: number
  /** 'files' are those that a reader, a feed or a view still holds. */
  cause: 'snapshot' | 'files' | 'delay'
}

export const causeOf = ({ obstacle }: ErasureStanding): Overdue['cause'] =>
  obstacle === 'none' ? 'delay' : obstacle

/**
 * The timer of the core's duties: archiving and expiring history, following up purges, and erasing.
 * It sets none while nothing is to come.
 */
export class DutyWatch {
  readonly #session: Session
  readonly #onOverdue: (overdue: Overdue) => void
  readonly #alarm = new Alarm(() => this.check())
  #reportedDeadline: number
  #checkedSeq = -1
  #awaitsCommit = false
  #isStopped = false

  constructor(session: Session, onOverdue: (overdue: Overdue) => void) {
    this.#session = session
    this.#onOverdue = onOverdue
    this.#reportedDeadline = session.history.erasureStanding().lastMissed
  }

  check(): void {
    if (this.#isStopped) return
    const standing = this.#session.history.erasureStanding()
    const { deadline, msLeft, lastMissed, leastWithin } = standing
    this.#report({ deadline: lastMissed, cause: 'delay' })
    if (msLeft < 0) this.#report({ deadline, cause: causeOf(standing) })

    // A commit starts a clock. While they go on, a look now and then costs less than one for each.
    const pollMs = leastWithin < Infinity && this.#hasNewCommits() ? leastWithin / 8 : Infinity
    const ms = Math.min(
      this.#session.history.startDuties(),
      msLeft < 0 ? Infinity : msLeft + 1,
      pollMs,
    )
    if (ms < FOREVER_MS / 2) this.#alarm.setIn(Math.max(ms, 0))
  }

  /** For a loop that never yields. */
  noteCommit(): void {
    if (this.#alarm.isOverdue || this.#awaitsCommit) this.#wake()
  }

  stop(): void {
    this.#isStopped = true
    this.#alarm.clear()
  }

  #wake(): void {
    this.#awaitsCommit = false
    this.#alarm.clear()
    this.check()
  }

  /** If there are none, it has the next one wake it, whichever thread makes that. */
  #hasNewCommits(): boolean {
    if (this.#awaitsCommit) return false
    const seq = this.#checkedSeq
    this.#checkedSeq = this.#session.visibleSeq()
    if (this.#checkedSeq !== seq) return true
    this.#awaitsCommit = true
    return this.#session.feed.onNextCommit(() => this.#awaitsCommit && this.#wake()) !== seq
  }

  #report(overdue: Overdue): void {
    if (overdue.deadline <= this.#reportedDeadline) return
    this.#reportedDeadline = overdue.deadline
    this.#onOverdue(overdue)
  }
}
