import type { EventEmitter } from 'node:events'
import type { Session } from '../bridge/session'
import type { Overdue } from '../compaction/duty-watch'
import { Planning } from '../compaction/planning'
import type { Policy } from '../compaction/policy'
import type { Scheduler } from '../compaction/scheduler'
import { VarveError } from '../errors'
import type { StoreEvents } from './events'
import { Throttle } from './throttle'
import { WriteQueue } from './write-queue'

export function storeClosed(): VarveError {
  return new VarveError('VARVE_CLOSED', 'The store is closed. Open it again to use it.')
}

/** What a store needs to know of a handle. */
interface Member {
  readonly name: string
  readonly session: Session
  readonly events: EventEmitter
}

/** A keyspace that the thread has open. */
interface Joined {
  members: Set<Member>
  scheduler: Scheduler | undefined
}

/**
 * What a thread's handles of one directory share, whatever their keyspace. Having one queue between
 * them is what keeps the thread's writes in call order, whichever handle makes them.
 */
export class Store {
  static readonly #bySession = new WeakMap<Session, Store>()

  /** The default keyspace's, through which all commits go. */
  readonly session: Session
  readonly planning: Planning
  readonly writes: WriteQueue
  readonly #joined = new Map<Session, Joined>()

  static of(session: Session): Store {
    return Store.#bySession.get(session) ?? new Store(session)
  }

  private constructor(session: Session) {
    this.session = session
    this.planning = new Planning(session, (overdue) => this.#warn(overdue))
    const throttle = new Throttle(session, this.planning, (ms) => this.#emit('stall', { ms }))
    this.writes = new WriteQueue(session, this.planning, throttle)
    Store.#bySession.set(session, this)
  }

  has(session: Session): boolean {
    return this.#joined.has(session)
  }

  /** Gives the keyspace's scheduler, unless the store is read-only. The first policy stands. */
  join(member: Member, policy: Policy): Scheduler | undefined {
    const joined = this.#joined.get(member.session) ?? {
      members: new Set<Member>(),
      scheduler: this.session.options.readOnly ? undefined : this.#schedulerFor(member, policy),
    }
    this.#joined.set(member.session, joined)
    joined.members.add(member)
    return joined.scheduler
  }

  /**
   * Finishes what a handle had accepted, and for the default keyspace makes it durable. The last to
   * leave a session closes it.
   */
  async leave(member: Member): Promise<void> {
    const { session } = member
    const members = this.#joined.get(session)?.members
    if (!members?.has(member)) return
    this.writes.gets.lookUp()
    await this.writes.drain()
    do {
      await session.catchUp()
      if (!members.has(member)) return
    } while (members.size === 1 && session.busy)
    if (this.#removeIsLast(member)) return session.close()
    if (session === this.session) return this.writes.syncer.sync()
  }

  /** May overtake `leave`. */
  leaveSync(member: Member): void {
    const { session } = member
    if (!this.#joined.get(session)?.members.has(member)) return
    this.writes.gets.lookUp()
    this.writes.drainSync()
    if (this.#removeIsLast(member)) session.closeSync()
    else if (session === this.session) session.doSync('sync')
  }

  #removeIsLast(member: Member): boolean {
    const { members, scheduler } = this.#joined.get(member.session) ?? {}
    members?.delete(member)
    if (members?.size !== 0) return false
    this.#joined.delete(member.session)
    if (scheduler) this.planning.remove(scheduler, storeClosed())
    return true
  }

  #schedulerFor({ name, session }: Member, policy: Policy): Scheduler {
    const named = name === '' ? {} : { keyspace: name }
    return this.planning.add(session, policy, {
      finished: ({ kind, readBytes, writtenBytes, bypassedBytes, ms }) =>
        this.#emit('compaction', { kind, readBytes, writtenBytes, bypassedBytes, ms, ...named }),
      failed: (error) => {
        // An unheard 'error' event would end the process, over a failure that loses nothing.
        if (!this.#emit('error', error)) process.emitWarning(error)
      },
    })
  }

  #warn(overdue: Overdue): void {
    if (this.#emit('overdue', overdue)) return
    const deadline = new Date(overdue.deadline).toISOString()
    process.emitWarning(
      `Deleted data has outlasted its deadline, ${deadline}. Cause: ${overdue.cause}.`,
      { code: 'VARVE_OVERDUE' },
    )
  }

  /**
   * Listeners run later, since this may be the middle of a write: by a promise, which fake timers
   * cannot hold up. False if there are none.
   */
  #emit<E extends keyof StoreEvents>(event: E, ...args: StoreEvents[E]): boolean {
    const heard = [...(this.#joined.get(this.session)?.members ?? [])].filter(
      ({ events }) => events.listenerCount(event) > 0,
    )
    for (const { events } of heard)
      void Promise.resolve().then(
        () => events.listenerCount(event) > 0 && events.emit(event, ...args),
      )
    return heard.length > 0
  }
}
