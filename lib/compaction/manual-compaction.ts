import { Deferred } from '../deferred'
import { isReserved, nodesWithData, slicesIn } from './geometry'
import type { KeyRange, Step, TreeView } from './policy'

/**
 * Input is freed piece by piece, so compacting needs this much spare disk and not a second copy.
 */
const TABLES_PER_PIECE = 8

/** Merges everything in a range into the last level, a piece at a time. */
export class ManualCompaction {
  readonly outcome = new Deferred()

  /** The plan whose merge is running, if one is. */
  runningPlan: number | undefined
  #rest: KeyRange

  constructor(range: KeyRange) {
    this.#rest = range
  }

  /** The step to take next. 'blocked' means that other merges must end first. */
  next(view: TreeView): Step | 'blocked' | 'done' {
    const level = view.levels.length - 1
    const range = this.#nextPiece(view)
    const slices = slicesIn(view.levels, range)
    if (range.lower >= range.upper || slices.length === 0) return 'done'
    if (level === 0) return { kind: 'addLevel', level: 1 }
    if (isReserved(view, range, 0, level)) return 'blocked'
    return { kind: 'merge', slices, range, level, ownNodes: true }
  }

  /** Notes that the core has accepted `step` as `plan`. */
  started(step: Step, plan: number): void {
    if (step.kind !== 'merge' || !step.range) return
    this.runningPlan = plan
    this.#rest = { lower: step.range.upper, upper: this.#rest.upper }
  }

  #nextPiece(view: TreeView): KeyRange {
    const last = view.levels.at(-1)
    let bytes = 0
    for (const node of nodesWithData(last, this.#rest)) {
      if (bytes >= TABLES_PER_PIECE * view.tableBytes)
        return { lower: this.#rest.lower, upper: node.lower }
      bytes += node.bytes
    }
    return this.#rest
  }
}
