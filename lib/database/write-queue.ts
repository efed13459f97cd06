import { BLOCK, TRY, WOULD_BLOCK } from '../bridge/addon'
import { BatchBuffer } from '../bridge/batch-buffer'
import type { Completion } from '../bridge/connection'
import type { Session } from '../bridge/session'
import type { Guard } from '../bridge/types'
import type { Encoded } from '../codec'
import type { Planning } from '../compaction/planning'
import { Deferred, ignore } from '../deferred'
import { KiB } from '../limits'
import { ReadQueue } from './read-queue'
import { Syncer } from './syncer'
import type { Throttle } from './throttle'

/** Beyond this, a larger commit saves nothing and falls out of the processor's cache. */
const FULL_BYTES = 128 * KiB

/** Turns of the microtask queue without a write that end a round. An `await` takes up to three. */
const QUIET_TURNS = 3

/** After this many rounds with one write each, the next few writes do not wait for company. */
const LONE_ROUNDS = 4
const WRITES_BETWEEN_PROBES = 31

/** Searching more of the batch than this for a key costs as much as committing it. */
const SEARCHED_BYTES = 16 * KiB

const resolved = Promise.resolve()

/** The writers of one commit. Those that want the same promise share it. */
interface Writers {
  written: Deferred | undefined
  synced: Deferred | undefined
}

/** A commit that depends on what the store holds. */
export interface Conditional {
  entries: Buffer
  guard: Guard
  /** Hears at once how it went: of the key at issue if it was refused. It must not throw. */
  onVerdict(refusedOver: string | undefined): void
}

interface Commit {
  entries: Buffer
  writers: Writers
  conditional?: Conditional
}

/** A commit that could not be made at once, or something that has to come after one. */
interface Waiting {
  job: Commit | (() => void)
  next: Waiting | undefined
}

/**
 * Keeps a thread's writes in call order, and its reads behind them.
 *
 * Writes gather in `batch`, which commits at the end of the round of microtasks, when it is full,
 * or when a read needs it. Almost always that happens right here. A commit that would have to wait
 * for the device goes to another thread, and whatever follows it lines up until it is done.
 */
export class WriteQueue {
  readonly batch = new BatchBuffer()
  readonly gets: ReadQueue
  readonly syncer: Syncer
  readonly #session: Session
  readonly #planning: Planning
  readonly #throttle: Throttle
  readonly #fullBytes: number

  #writers: Writers | undefined
  #writesInRound = 0
  #quietTurns = 0
  #loneRounds = 0
  #writesUntilProbe = 0

  #first: Waiting | undefined
  #last: Waiting | undefined
  #waitingBytes = 0

  /** Of the commit on another thread. There is one whenever anything is waiting. */
  #ticket: number | undefined

  constructor(session: Session, planning: Planning, throttle: Throttle) {
    this.#session = session
    this.#planning = planning
    this.#throttle = throttle
    // Readers and writers then go on together, which keeps the rounds of both large.
    this.gets = new ReadQueue(() => this.tryDrain())
    this.syncer = new Syncer(session)
    this.#fullBytes = Math.min(FULL_BYTES, session.options.memtableBytes / 8)
  }

  get queuedBytes(): number {
    return this.batch.size + this.#waitingBytes
  }

  /** Takes on what was just added to `batch`. A failure may be thrown rather than promised. */
  accept(sync: boolean): Promise<void> {
    if (this.#writesUntilProbe > 0 && !sync && !this.#writers && this.#ticket === undefined) {
      this.#writesUntilProbe--
      const { size } = this.batch
      if (this.#tryCommit()) return this.#throttle.after(size) ?? resolved
    }
    const writers = (this.#writers ??= { written: undefined, synced: undefined })
    const { promise } = sync
      ? (writers.synced ??= new Deferred())
      : (writers.written ??= new Deferred())
    this.#quietTurns = 0
    if (this.#writesInRound++ === 0) void resolved.then(this.#endRound)
    if (this.batch.size >= this.#fullBytes) this.#commit(writers)
    return promise
  }

  /** Commits what was just added to `batch`, and everything before it. */
  acceptSync(sync: boolean): void {
    const bytes = this.batch.size
    this.#commitSync()
    if (sync) this.#session.doSync('sync')
    this.#throttle.afterSync(bytes)
  }

  /** Takes on a commit of its own. The promise is as for any write, or resolves at a refusal. */
  acceptIf(conditional: Conditional, sync: boolean): Promise<void> {
    const { entries, guard } = conditional
    const done = new Deferred()
    const writers = { written: sync ? undefined : done, synced: sync ? done : undefined }
    const commit = { entries, writers, conditional }
    const isFirst = this.tryDrain()
    this.gets.lookUp()
    const reply = isFirst ? this.#session.commitIf(TRY, entries, guard) : WOULD_BLOCK
    if (reply === WOULD_BLOCK) this.#commitLater(commit)
    else this.#conclude(commit, reply)
    if (typeof reply === 'number' && reply !== WOULD_BLOCK) this.#planning.notice(reply)
    return done.promise
  }

  acceptIfSync(conditional: Conditional, sync: boolean): void {
    const { entries, guard } = conditional
    this.drainSync()
    this.gets.lookUp()
    const reply = this.#session.commitIf(BLOCK, entries, guard)
    conditional.onVerdict(typeof reply === 'string' ? reply : undefined)
    if (typeof reply === 'string') return
    this.#planning.notice(reply)
    if (sync) this.#session.doSync('sync')
    this.#throttle.afterSync(entries.length)
  }

  /** Commits earlier writes if that takes no waiting. True if none is left. */
  tryDrain(): boolean {
    if (this.#writers) this.#commit(this.#writers)
    return this.#ticket === undefined
  }

  /** The same for a read of one key, which leaves writes to other keys to gather. */
  tryDrainFor(key: Encoded): boolean {
    const { batch } = this
    if (this.#writers && (batch.size > SEARCHED_BYTES || batch.mayChange(key)))
      this.#commit(this.#writers)
    return this.#ticket === undefined
  }

  /** Resolves once earlier writes are committed. Their failures go to their own promises. */
  drain(): Promise<void> {
    return this.promiseInTurn(ignore)
  }

  /** Blocks until then. */
  drainSync(): void {
    if (!this.tryDrain()) this.#finishWaiting()
  }

  /** Runs `job`, which must not throw, between earlier writes and later ones. */
  inTurn(job: () => void): void {
    if (this.tryDrain()) job()
    else this.#line(job)
  }

  /** The same, with a promise of what `job` gives. */
  promiseInTurn<T>(job: () => T | Promise<T>): Promise<T> {
    const outcome = new Deferred<T>()
    this.inTurn(() => {
      try {
        outcome.resolve(job())
      } catch (error) {
        outcome.reject(error)
      }
    })
    return outcome.promise
  }

  /** Runs `job`, which must not throw, after the jobs that are waiting. It hurries no write. */
  afterWaiting(job: () => void): void {
    if (this.#ticket === undefined) job()
    else this.#line(job)
  }

  readonly #endRound = (): void => {
    if (this.#quietTurns++ < QUIET_TURNS) return void resolved.then(this.#endRound)
    this.#loneRounds = this.#writesInRound === 1 ? this.#loneRounds + 1 : 0
    this.#writesUntilProbe = this.#loneRounds >= LONE_ROUNDS ? WRITES_BETWEEN_PROBES : 0
    this.#writesInRound = 0
    this.tryDrain()
  }

  #commit(writers: Writers): void {
    const { size } = this.batch
    this.#writers = undefined
    try {
      if (this.#ticket === undefined && this.#tryCommit()) return this.#succeed(writers, size)
    } catch (error) {
      return fail(writers, error)
    }
    this.#commitLater({ entries: this.batch.take(), writers })
  }

  #commitLater(commit: Commit): void {
    this.#waitingBytes += commit.entries.length
    if (this.#ticket === undefined) this.#startCommit(commit)
    else this.#line(commit)
  }

  /** Empties `batch`, by committing it or throwing, unless that would have to wait. */
  #tryCommit(): boolean {
    this.gets.lookUp()
    let generation: number | undefined
    try {
      generation = this.#session.tryCommit(this.batch.bytes, this.batch.size)
    } catch (error) {
      this.batch.truncate(0)
      throw error
    }
    if (generation === undefined) return false
    this.batch.truncate(0)
    this.#planning.notice(generation)
    return true
  }

  #commitSync(): void {
    this.gets.lookUp()
    this.#finishWaiting()
    const writers = this.#writers
    this.#writers = undefined
    let generation: number
    try {
      generation = this.#session.commitSync(this.batch.bytes, this.batch.size)
    } catch (error) {
      if (writers) fail(writers, error)
      throw error
    } finally {
      this.batch.truncate(0)
    }
    if (writers) this.#succeed(writers, 0)
    this.#planning.notice(generation)
  }

  #startCommit(commit: Commit): void {
    const { entries, conditional } = commit
    const completion: Completion = (error, reply) => {
      this.#waitingBytes -= entries.length
      if (error) fail(commit.writers, error)
      else this.#conclude(commit, reply)
      this.#advance()
    }
    this.#ticket = conditional
      ? this.#session.startCommitIf(entries, conditional.guard, completion)
      : this.#session.startCommit(entries, completion)
  }

  #conclude({ entries, writers, conditional }: Commit, reply: unknown): void {
    const refusedOver = typeof reply === 'string' ? reply : undefined
    conditional?.onVerdict(refusedOver)
    if (refusedOver === undefined) return this.#succeed(writers, entries.length)
    writers.written?.resolve()
    writers.synced?.resolve()
  }

  /** Works through the line, up to its next commit. */
  #advance(): void {
    for (let waiting = this.#first; waiting; waiting = this.#first) {
      this.#first = waiting.next
      if (!this.#first) this.#last = undefined
      if (typeof waiting.job !== 'function') return this.#startCommit(waiting.job)
      waiting.job()
    }
    this.#ticket = undefined
  }

  #finishWaiting(): void {
    while (this.#ticket !== undefined) this.#session.finish(this.#ticket)
  }

  #line(job: Waiting['job']): void {
    const waiting: Waiting = { job, next: undefined }
    if (this.#last) this.#last.next = waiting
    else this.#first = waiting
    this.#last = waiting
  }

  #succeed({ written, synced }: Writers, bytes: number): void {
    const pause = this.#throttle.after(bytes)
    written?.resolve(pause)
    if (!synced) return
    const durable = this.syncer.sync()
    synced.resolve(pause ? durable.then(() => pause) : durable)
  }
}

function fail({ written, synced }: Writers, error: unknown): void {
  written?.reject(error)
  synced?.reject(error)
}
