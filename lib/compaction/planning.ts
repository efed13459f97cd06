import type { Session } from '../bridge/session'
import type { VarveError } from '../errors'
import { DutyWatch, type Overdue } from './duty-watch'
import { Pacer } from './pacer'
import type { Policy } from './policy'
import { Scheduler, type SchedulerListener } from './scheduler'

/**
 * A thread's schedulers for one store: one for each keyspace that it has open, and none if the
 * store is read-only. A commit costs the same however many there are.
 */
export class Planning {
  readonly pacer: Pacer
  readonly #session: Session
  readonly #others = new Set<Scheduler>()
  readonly #onOverdue: (overdue: Overdue) => void
  #main: Scheduler | undefined
  #duties: DutyWatch | undefined
  #generation = 0

  constructor(session: Session, onOverdue: (overdue: Overdue) => void) {
    this.#session = session
    this.#onOverdue = onOverdue
    this.pacer = new Pacer(session.options.memtableBytes)
  }

  /** The default keyspace's comes first, and is removed last. */
  add(session: Session, policy: Policy, listener: SchedulerListener): Scheduler {
    if (this.#main) {
      const scheduler = new Scheduler(session, policy, this.pacer, listener)
      this.#others.add(scheduler)
      scheduler.watchers.add(this.checkDuties)
      this.checkDuties()
      return scheduler
    }
    const checkedGarbage = () => this.#others.forEach((other) => other.garbage.checkSoon())
    this.#duties = new DutyWatch(session, this.#onOverdue)
    this.#main = new Scheduler(session, policy, this.pacer, { ...listener, checkedGarbage })
    this.#main.watchers.add(this.checkDuties)
    this.checkDuties()
    return this.#main
  }

  remove(scheduler: Scheduler, reason: VarveError): void {
    this.#others.delete(scheduler)
    scheduler.stop(reason)
    if (scheduler === this.#main) this.#duties?.stop()
  }

  /** The default keyspace's is last, since it cleans up after the others. */
  get schedulers(): Scheduler[] {
    return this.#main ? [...this.#others, this.#main] : []
  }

  /** Follows a commit, which found the store at `generation`. */
  notice(generation: number): void {
    this.checkGarbageSoon()
    this.#duties?.noteCommit()
    if (generation === this.#generation && !this.#main?.isOverdue) return
    this.#generation = generation
    for (const scheduler of this.schedulers) scheduler.notice()
  }

  /** Blocks until the store changes, or for `ms`, and plans. */
  waitAndNotice(ms: number): void {
    this.notice(this.#session.tree.waitForChange(this.#generation, ms))
  }

  readonly checkDuties = (): void => this.#duties?.check()

  checkGarbageSoon(): void {
    this.#main?.garbage.checkSoon()
  }

  cleanLog(): Promise<void> | undefined {
    return this.#main?.cleanLog()
  }
}
