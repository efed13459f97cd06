import { invalidArgument, messageOf, type VarveError } from '../errors'
import type { Policy, Step, TreeNode, TreeView } from './policy'

/** Far beyond what any design asks a read to look through. */
const NEGLECTED_RUNS = 200

/** Slices side by side cost a read far less than runs do. */
const SLICES_PER_RUN = 25

/** Reshaping a tree may move each of its tables by itself, and more than once. */
const MAX_EDITING_PLANS = 2000
const EDITING_PLANS_PER_TABLE = 8

export function policyFailed({ name }: Policy, cause: unknown): VarveError {
  return invalidArgument(`The compaction policy '${name}' failed: ${messageOf(cause)}`, { cause })
}

/** Notices a policy that does too little or never stops. Each check throws to say so. */
export class Watchdog {
  #alarmingRuns = NEGLECTED_RUNS
  #editingPlans = 0

  /** The policy has asked for steps. */
  checkBusy(steps: readonly Pick<Step, 'kind'>[], { tables }: TreeView): void {
    const plans = steps.some(({ kind }) => kind === 'merge') ? 0 : this.#editingPlans + 1
    const isTooMany = plans > MAX_EDITING_PLANS + EDITING_PLANS_PER_TABLE * tables.size
    this.#editingPlans = isTooMany ? 0 : plans
    if (!isTooMany) return
    throw new Error(
      `It has made ${plans} plans in a row without a merge or a rest. ` +
        'Its edits may be undoing one another.',
    )
  }

  /** The policy has asked for nothing. It hears of a pile again when that has doubled. */
  checkIdle({ levels, merges }: TreeView): void {
    this.#editingPlans = 0
    if (merges.length > 0) return
    const pileOf = (node: TreeNode) =>
      Math.max(node.runs.length, node.slices.length / SLICES_PER_RUN)
    const runs = levels[0]?.nodes.reduce((most, node) => Math.max(most, pileOf(node)), 0) ?? 0
    if (runs < NEGLECTED_RUNS) this.#alarmingRuns = NEGLECTED_RUNS
    if (runs < this.#alarmingRuns) return
    this.#alarmingRuns = 2 * runs
    throw new Error(
      'It plans nothing, although hundreds of flushes have piled up and slow every read. ' +
        'Mend it, or choose another.',
    )
  }
}
