import { clearTimeout, setTimeout } from 'node:timers'
import type { Session } from '../bridge/session'
import type { JobReport, TreeNews } from '../bridge/types'
import { checkNumber } from '../checks'
import { Deferred } from '../deferred'
import { invalidArgument, messageOf, type VarveError } from '../errors'
import { compresses } from './compression'
import { CheckDelay, isWorthReclaiming } from './garbage'
import { ManualCompaction } from './manual-compaction'
import { Pacer } from './pacer'
import type { KeyRange, Plan, Policy, TreeView } from './policy'
import { checkPlan } from './steps'
import { statePrefix, TreeMirror } from './tree-mirror'

const FIRST_BACKOFF_MS = 100
const MAX_BACKOFF_MS = 60_000

/** A policy that never runs out of edits must not hold the thread. */
const MAX_PLANS_AT_ONCE = 64

export interface SchedulerListener {
  finished(report: JobReport): void
  failed(error: VarveError): void
}

/**
 * Runs the policy on this thread whenever the tree changes: from the event loop, or from inside a
 * write that finds it changed, so that a loop which never yields still compacts. Several threads
 * may do so for one store, because the core takes a plan only for the tree it was made from.
 */
export class Scheduler {
  readonly pacer: Pacer
  readonly #session: Session
  readonly #policy: Policy
  readonly #listener: SchedulerListener
  readonly #mirror: TreeMirror
  readonly #garbageDelay = new CheckDelay()

  /** A guest lacks the store's policy, and uses its own only while no other thread plans. */
  readonly #isGuest: boolean

  #news: TreeNews
  #view: TreeView
  #manual: ManualCompaction[] = []
  #settled: Deferred | undefined
  #timer: NodeJS.Timeout | undefined
  #garbageTimer: NodeJS.Timeout | undefined
  #backoffMs = 0
  #retryAt = 0
  #isRunning = false
  #isStopped = false

  constructor(session: Session, policy: Policy, listener: SchedulerListener) {
    this.#session = session
    this.#policy = policy
    this.#listener = listener
    this.pacer = new Pacer(session.options.memtableBytes)
    this.#mirror = new TreeMirror(session)
    this.#isGuest = policy.name !== session.options.policy
    if (!this.#isGuest) session.becomePlanner()
    this.#news = session.readTree()
    this.#view = this.#mirror.advance(this.#news, policy.name)
    session.watchTree(() => this.#run())
    this.#runIn(0)
    this.checkGarbageSoon()
  }

  /** Follows a commit. Plans if the tree, now at `generation`, has changed or a retry is due. */
  notice(generation: number): void {
    this.checkGarbageSoon()
    if (
      generation !== this.#news.generation ||
      (this.#retryAt !== 0 && this.#retryAt <= performance.now())
    ) {
      this.#run()
    }
  }

  /** For what can make garbage without changing the tree: a commit, or the end of a snapshot. */
  checkGarbageSoon(): void {
    if (this.#garbageTimer || this.#isStopped) return
    this.#garbageTimer = setTimeout(() => {
      this.#garbageTimer = undefined
      // A flush that fails is in the tree's reports, or else fails the next write.
      this.flushDeletes().catch(() => undefined)
      this.#run()
    }, this.#garbageDelay.ms).unref()
  }

  /** Flushes early if deletes in the memtable hide much, since a policy sees only the tree. */
  async flushDeletes(): Promise<void> {
    if (!isWorthReclaiming(this.#session.unflushedGarbage(), this.#view.tableBytes)) return
    this.#garbageDelay.noteEarlyFlush()
    await this.#session.do('flush')
  }

  /** Resolves when nothing is running and the policy has nothing to add. */
  settle(): Promise<void> {
    const settled = (this.#settled ??= new Deferred())
    this.retry()
    return this.#session.holding(settled.promise)
  }

  compact(range: KeyRange): Promise<void> {
    const compaction = new ManualCompaction(range)
    this.#manual.push(compaction)
    this.retry()
    return this.#session.holding(compaction.outcome.promise)
  }

  /** Plans now, even if a failure has put that off. */
  retry(): void {
    this.#retryAt = 0
    this.#run()
  }

  stop(reason: VarveError): void {
    this.#isStopped = true
    clearTimeout(this.#garbageTimer)
    clearTimeout(this.#timer)
    this.pacer.setBacklog(0)
    this.#rejectWaiters(reason)
  }

  #run(): void {
    if (this.#isRunning || this.#isStopped) return
    this.#isRunning = true
    try {
      let plans = 0
      do this.#catchUp()
      while (this.#planOnce() && ++plans < MAX_PLANS_AT_ONCE)
      if (plans === MAX_PLANS_AT_ONCE) this.#runIn(0)
      // With no merge running, holding writers back would gain nothing.
      const backlog = this.#view.merges.length > 0 ? this.#policy.backlog(this.#view) : 0
      this.pacer.setBacklog(checkNumber(backlog, 'A backlog', 0, Number.MAX_SAFE_INTEGER))
    } catch (cause) {
      const message = `The compaction policy '${this.#policy.name}' failed: ${messageOf(cause)}`
      this.#fail(invalidArgument(message, { cause }))
    } finally {
      this.#isRunning = false
    }
  }

  #catchUp(): void {
    this.#news = this.#session.readTree()
    this.#view = this.#mirror.advance(this.#news, this.#policy.name)
    for (const report of this.#news.reports) {
      if (report.error) {
        this.#fail(report.error)
        continue
      }
      if (report.kind === 'merge') {
        this.#backoffMs = 0
        this.#garbageDelay.observeMerge(report, this.#view.tableBytes)
      }
      this.pacer.observe(report)
      this.#listener.finished(report)
    }
  }

  /** Returns whether the tree is worth another look. */
  #planOnce(): boolean {
    if (this.#retryAt > performance.now()) return false
    this.#retryAt = 0

    const [manual] = this.#manual
    if (manual && !this.#news.merges.some((merge) => merge.plan === manual.runningPlan)) {
      return this.#advanceManual(manual)
    }
    const mayPlan = !this.#isGuest || this.#news.planners === 0
    if (mayPlan && this.#submit(this.#policy.plan(this.#view)) !== 'empty') return true

    if (this.#view.merges.length === 0 && this.#news.sealedMemtables === 0) {
      this.#settled?.resolve()
      this.#settled = undefined
    }
    return false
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
    const { steps, state, againIn } = checkPlan(plan, {
      tableBytes: view.tableBytes,
      compresses: (step) =>
        compresses(session.options.compression, view, step, (tables) => session.tableReads(tables)),
    })
    if (againIn !== undefined) this.#runIn(againIn)
    const saved =
      state === undefined || state === view.state
        ? undefined
        : statePrefix(this.#policy.name) + state
    if (steps.length === 0 && saved === undefined) return 'empty'
    return session.submitPlan(steps, saved) ? 'accepted' : 'stale'
  }

  #fail(error: VarveError): void {
    this.#backoffMs = Math.min(Math.max(2 * this.#backoffMs, FIRST_BACKOFF_MS), MAX_BACKOFF_MS)
    this.#retryAt = performance.now() + this.#backoffMs
    this.#runIn(this.#backoffMs)
    this.pacer.setBacklog(0)
    this.#rejectWaiters(error)
    this.#listener.failed(error)
  }

  #rejectWaiters(error: VarveError): void {
    this.#settled?.reject(error)
    this.#settled = undefined
    for (const manual of this.#manual.splice(0)) manual.outcome.reject(error)
  }

  #runIn(ms: number): void {
    clearTimeout(this.#timer)
    this.#timer = setTimeout(() => this.retry(), ms).unref()
  }
}
