import type { Session } from '../bridge/session'
import type { JobReport, TreeNews } from '../bridge/tree-types'
import { checkNumber } from '../checks'
import { Cleaner } from '../cleaning/cleaner'
import { Deferred } from '../deferred'
import type { VarveError } from '../errors'
import { Alarm } from './alarm'
import { Backoff } from './backoff'
import { compresses } from './compression'
import { GarbageWatch } from './garbage-watch'
import type { ReadKind } from './ledger'
import { ManualCompaction } from './manual-compaction'
import type { Pacer } from './pacer'
import type { KeyRange, Plan, Policy, TreeView } from './policy'
import { ReadSampler } from './read-sampler'
import { checkPlan } from './steps'
import { statePrefix, TreeMirror } from './tree-mirror'
import { policyFailed, Watchdog } from './watchdog'

/** A policy that never runs out of edits must not hold the thread. */
const MAX_PLANS_AT_ONCE = 64

/** A store is quiet once nobody has used it for this long. */
const QUIET_AFTER_MS = 500

/** Upkeep takes time from readers too, so while they go on it waits for a longer pause. */
const QUIET_BESIDE_READS_AFTER_MS = 10_000

/** Reads do not change the tree, so the policy gets a turn after this many samples of them. */
const SAMPLES_PER_PLAN = 64

export interface SchedulerListener {
  finished(report: JobReport): void
  failed(error: VarveError): void
  /** It has looked for garbage that came about without a change to the tree. */
  checkedGarbage?(): void
}

/**
 * Runs a keyspace's policy on this thread whenever its tree changes: from the event loop, or from
 * inside a write or a read, so that a loop which never yields still compacts. Several threads may
 * do so for one keyspace, because the core takes a plan only for the tree it was made from. The
 * default keyspace's also sees to what all share: flushes, and cleaning the log.
 */
export class Scheduler {
  readonly garbage: GarbageWatch
  readonly reads = new ReadSampler((kind, key, count) => this.#noteReads(kind, key, count))
  /** They are called after each turn of the policy, and so after each change to the tree. */
  readonly watchers = new Set<() => void>()
  isStopped = false
  readonly #session: Session
  readonly #pacer: Pacer
  readonly #isMain: boolean
  readonly #listener: SchedulerListener
  readonly #mirror: TreeMirror
  readonly #cleaner: Cleaner
  readonly #watchdog = new Watchdog()
  readonly #planAlarm = new Alarm(() => this.#run())
  readonly #backoff = new Backoff(() => this.#run())

  #policy: Policy
  #news: TreeNews
  #view: TreeView
  #manual: ManualCompaction[] = []
  #settled: Deferred | undefined
  #lastWrite = { seq: -1, noticedAt: 0 }
  #lastReadAt = -Infinity
  #samples = 0
  /** What this thread last asked for. */
  #retainAt = 0
  #areFlushesFailing = false
  #isRunning = false

  constructor(session: Session, policy: Policy, pacer: Pacer, listener: SchedulerListener) {
    this.#session = session
    this.#policy = policy
    this.#listener = listener
    this.#pacer = pacer
    this.#isMain = session.options.keyspace === 0
    this.#mirror = new TreeMirror(session)
    this.#cleaner = new Cleaner(session, () => this.#run())
    this.garbage = new GarbageWatch(session, () => {
      this.#mirror.forgetGarbage()
      this.#run()
      listener.checkedGarbage?.()
    })
    session.tree.becomePlanner(policy.name)
    this.#news = session.tree.readTree()
    this.#view = this.#mirror.advance(this.#news, policy.name, false)
    session.tree.watchTree(() => this.#run())
    this.#planAlarm.setIn(0)
    this.garbage.checkSoon()
  }

  /** Makes `policy` the store's. Merges that are running go on. */
  switchTo(policy: Policy): void {
    this.#policy = policy
    this.#retainAt = 0
    this.#backoff.succeed()
    this.#watchdog.endSpell()
    this.#session.tree.becomePlanner(policy.name)
    this.#session.tree.setPolicy(policy.name)
    this.retry()
  }

  /** Whether a retry is due whose timer has had no chance to ring. */
  get isOverdue(): boolean {
    return this.#backoff.isOverdue || this.#cleaner.backoff.isOverdue
  }

  /** Plans if the tree has changed or a retry is due. */
  notice(): void {
    if (this.#session.tree.treeGeneration() !== this.#news.generation || this.isOverdue) this.#run()
  }

  isMerging(): boolean {
    if (this.isStopped) return false
    this.notice()
    return this.#view.merges.length > 0
  }

  /** Resolves when nothing is running or due. */
  async settle(): Promise<void> {
    const settled = (this.#settled ??= new Deferred())
    this.#mirror.forgetGarbage()
    this.retry()
    // A flush that has already failed would otherwise wait for a write to need the room.
    const flushed = this.#news.sealedMemtables > 0 ? this.#session.do('tidy') : undefined
    await this.#session.holding(Promise.all([settled.promise, flushed]))
  }

  compact(range: KeyRange): Promise<void> {
    const compaction = new ManualCompaction(range)
    this.#manual.push(compaction)
    this.retry()
    return this.#session.holding(compaction.outcome.promise)
  }

  /** Resolves once all that is worth cleaning in the log has been. */
  cleanLog(): Promise<void> {
    const swept = this.#cleaner.sweep()
    this.retry()
    return this.#session.holding(swept)
  }

  /** Plans now, even if a failure has put that off. */
  retry(): void {
    this.#backoff.end()
    this.#cleaner.backoff.end()
    this.#run()
  }

  stop(reason: VarveError): void {
    this.isStopped = true
    this.#planAlarm.clear()
    this.#backoff.end()
    this.#cleaner.backoff.end()
    this.garbage.stop()
    if (this.#isMain) this.#pacer.setFlushesBehind(false)
    this.#setBacklog(0)
    this.#rejectWaiters(reason)
  }

  #noteReads(kind: ReadKind, key: string, count: number): void {
    this.#mirror.noteReads(kind, key, count)
    this.#lastReadAt = performance.now()
    if (++this.#samples % SAMPLES_PER_PLAN === 0) this.#run()
  }

  #run(): void {
    if (this.#isRunning || this.isStopped) return
    this.#isRunning = true
    try {
      let plans = 0
      do this.#catchUp()
      while (this.#planOnce() && ++plans < MAX_PLANS_AT_ONCE)
      if (plans === MAX_PLANS_AT_ONCE) this.#planAlarm.setIn(0)
      // With no merge running, holding writers back would gain nothing.
      const backlog = this.#view.merges.length > 0 ? (this.#policy.backlog?.(this.#view) ?? 0) : 0
      this.#setBacklog(
        checkNumber(backlog, 'A backlog', 0, Number.MAX_SAFE_INTEGER),
        this.#cleaner.lag,
      )
    } catch (cause) {
      this.#fail(policyFailed(this.#policy, cause))
    } finally {
      this.#isRunning = false
    }
    for (const watcher of this.watchers) watcher()
  }

  #catchUp(): void {
    this.#news = this.#session.tree.readTree()
    this.#view = this.#mirror.advance(this.#news, this.#policy.name, this.#isQuiet())
    const flush = this.#news.reports.findLast(({ kind }) => kind === 'flush')
    if (flush) this.#areFlushesFailing = flush.error !== undefined
    // Writers should hear of a failure, and not crawl towards it.
    if (this.#isMain)
      this.#pacer.setFlushesBehind(this.#news.areFlushesBehind && !this.#areFlushesFailing)
    for (const report of this.#news.reports) {
      if (report.kind === 'duty') {
        this.#listener.failed(report.error)
        continue
      }
      if (report.error) {
        if (report.kind === 'clean') this.#failCleaning(report.error)
        else this.#fail(report.error, report.kind === 'flush' && !this.#isMain)
        continue
      }
      // A flush may bring entries that will expire, and history that will.
      if (report.kind === 'flush') this.garbage.checkSoon()
      else if (report.kind !== 'archive')
        (report.kind === 'clean' ? this.#cleaner.backoff : this.#backoff).succeed()
      if (report.kind === 'merge') this.garbage.delay.observeMerge(report, this.#view.tableBytes)
      this.#pacer.observe(report)
      this.#watchdog.noteJob(report, this.#view)
      this.#listener.finished(report)
    }
  }

  /** If it is not, arranges to ask again. */
  #isQuiet(): boolean {
    const seq = this.#session.visibleSeq()
    const now = performance.now()
    if (seq !== this.#lastWrite.seq) this.#lastWrite = { seq, noticedAt: now }
    const { noticedAt } = this.#lastWrite
    const unusedAt = Math.max(noticedAt, this.#lastReadAt) + QUIET_AFTER_MS
    const msLeft = Math.min(unusedAt, noticedAt + QUIET_BESIDE_READS_AFTER_MS) - now
    if (msLeft > 0) this.#planAlarm.setIn(Math.ceil(msLeft))
    return msLeft <= 0 || this.#settled !== undefined
  }

  /** Returns whether the tree is worth another look. */
  #planOnce(): boolean {
    if (this.#news.isHeld || !this.#backoff.allows())
      return this.#cleaner.plan(this.#news, this.#view)

    const [manual] = this.#manual
    if (manual && !this.#news.merges.some((merge) => merge.plan === manual.runningPlan)) {
      return this.#advanceManual(manual)
    }
    if (this.#policy.name === this.#news.planner && this.#consultPolicy()) return true
    if (this.#cleaner.plan(this.#news, this.#view)) return true

    if (
      this.#view.merges.length === 0 &&
      this.#news.sealedMemtables === 0 &&
      !this.#news.isCleaning
    ) {
      this.#settled?.resolve()
      this.#settled = undefined
    }
    return false
  }

  /** Returns whether it asked for anything. */
  #consultPolicy(): boolean {
    this.#watchdog.checkMerges()
    const plan = this.#policy.plan(this.#view)
    const outcome = this.#submit(plan)
    if (outcome === 'empty') this.#watchdog.checkIdle(this.#view)
    if (outcome === 'accepted') {
      this.#watchdog.notePlan(this.#news.generation)
      this.#watchdog.checkBusy(plan.steps, this.#view)
    }
    return outcome !== 'empty'
  }

  /** The policy gets no turn while this waits, or it could keep the range reserved for ever. */
  #advanceManual(manual: ManualCompaction): boolean {
    const step = manual.next(this.#view)
    if (step === 'blocked') return false
    if (step === 'done') {
      manual.outcome.resolve()
      this.#manual.shift()
    } else if (this.#submit({ steps: [step] }) === 'accepted') {
      manual.started(step, this.#news.generation)
    }
    return true
  }

  #submit(plan: Plan): 'empty' | 'accepted' | 'stale' {
    const session = this.#session
    const view = this.#view
    const { steps, state, againIn, retainAt } = checkPlan(plan, {
      tableBytes: view.tableBytes,
      compresses: (step) =>
        compresses(session.options.compression, view, step, (slices) =>
          session.tree.tableReads(slices),
        ),
    })
    if (againIn !== undefined) this.#planAlarm.setIn(againIn)
    const saved =
      state === undefined || state === view.state
        ? undefined
        : statePrefix(this.#policy.name) + state
    // Insisting would never end, if the same policy on another thread wanted otherwise.
    const changesRetention = retainAt !== this.#news.retainAt && retainAt !== this.#retainAt
    if (steps.length === 0 && saved === undefined && !changesRetention) return 'empty'
    if (!session.tree.submitPlan(steps, saved, retainAt)) return 'stale'
    this.#retainAt = retainAt
    return 'accepted'
  }

  #failCleaning(error: VarveError): void {
    this.#cleaner.fail(error)
    this.#settled?.reject(error)
    this.#settled = undefined
    this.#listener.failed(error)
  }

  #setBacklog(bytes: number, cleaningLag = 0): void {
    this.#pacer.setBacklog(bytes, cleaningLag, this.#session.options.keyspace)
  }

  #fail(error: VarveError, isReportedElsewhere = false): void {
    this.#backoff.fail()
    this.#setBacklog(0)
    this.#rejectWaiters(error)
    if (!isReportedElsewhere) this.#listener.failed(error)
  }

  #rejectWaiters(error: VarveError): void {
    this.#settled?.reject(error)
    this.#settled = undefined
    this.#cleaner.abandonSweep(error)
    for (const manual of this.#manual.splice(0)) manual.outcome.reject(error)
  }
}
