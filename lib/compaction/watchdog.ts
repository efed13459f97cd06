import type { JobReport } from '../bridge/tree-types'
import { invalidArgument, messageOf, type VarveError } from '../errors'
import type { Policy, Step, TreeNode, TreeView } from './policy'

/** Far beyond what any design asks a read to look through. */
const NEGLECTED_RUNS = 200

/** Slices side by side cost a read far less than runs do. */
const SLICES_PER_RUN = 25

/** Reshaping a tree may move each of its tables by itself, and more than once. */
const MAX_EDITING_PLANS = 2000
const EDITING_PLANS_PER_TABLE = 8

/** With nothing new to merge, no design goes over its tree nearly this often. */
const MAX_PASSES = 100
const MAX_MERGES = 1000

/** The policy's merges since the last flush or rest, and the most that there was to merge. */
const noSpell = () => ({
  plans: new Set<number | undefined>(),
  merges: 0,
  writtenBytes: 0,
  tables: 0,
  fileBytes: 0,
})

export function policyFailed({ name }: Policy, cause: unknown): VarveError {
  return invalidArgument(`The compaction policy '${name}' failed: ${messageOf(cause)}`, { cause })
}

/** Notices a policy that does too little or never stops. Each check throws to say so. */
export class Watchdog {
  #alarmingRuns = NEGLECTED_RUNS
  #editingPlans = 0
  #spell = noSpell()

  /** Other merges are for `compact`, an erasure or another thread. */
  notePlan(generation: number): void {
    this.#spell.plans.add(generation)
  }

  noteJob({ kind, plan, readBytes, writtenBytes }: JobReport, view: TreeView): void {
    if (kind === 'flush') this.endSpell()
    const spell = this.#spell
    if (!spell.plans.has(plan)) return
    spell.merges++
    spell.writtenBytes += writtenBytes
    spell.tables = Math.max(spell.tables, view.tables.size)
    spell.fileBytes = Math.max(spell.fileBytes, view.fileBytes, view.tableBytes, readBytes)
  }

  endSpell(): void {
    this.#spell = noSpell()
  }

  /** The policy is about to be asked. Merges without end would wear the device out unseen. */
  checkMerges(): void {
    const spell = this.#spell
    const isTooMany = spell.merges > MAX_MERGES + MAX_PASSES * spell.tables
    if (!isTooMany && spell.writtenBytes <= MAX_PASSES * spell.fileBytes) return
    throw new Error(
      `It has made ${spell.merges} merges without a flush or a rest, ` +
        'and is not asked again before the next flush.',
    )
  }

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
    this.endSpell()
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
