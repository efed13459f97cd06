import { nodesIn, overlaps } from './varve.js'
import type { MergeStep, Plan, Policy, Slice, TreeView } from './varve.js'

/** What a merge that a policy asked for takes from where. */
export interface MergeShape {
  /** The highest level that it reads, the one that it writes to, and that of its bypass. */
  from: number
  to: number
  bypassTo: number | undefined
  /** How many nodes it reads on the level that it writes to, if it comes from above. */
  destinations: number
  /** Whether it leaves part of a slice behind on the highest level. */
  trims: boolean
}

function levelOf({ levels }: TreeView, slice: Slice): number {
  return levels.findIndex((level) =>
    nodesIn(level, slice).some((node) => node.slices.includes(slice)),
  )
}

function shapeOf(view: TreeView, { slices, level, range, bypass }: MergeStep): MergeShape {
  const levels = slices.map((slice) => levelOf(view, slice))
  const from = Math.min(...levels)
  const there = slices.filter((_, at) => from < level && levels[at] === level)
  const sticksOut = (slice: Slice) =>
    range !== undefined &&
    overlaps(slice, range) &&
    (slice.lower < range.lower || slice.upper > range.upper)
  return {
    from,
    to: level,
    bypassTo: bypass?.level,
    destinations: new Set(there.flatMap((slice) => nodesIn(view.levels[level], slice))).size,
    trims: slices.some((slice, at) => levels[at] === from && sticksOut(slice)),
  }
}

/** Stands between a store and its policy, and keeps a record of the plans. */
export class Observer implements Policy {
  readonly name: string
  /** How many plans of nothing but edits had each kind of step. */
  editOnlyPlans: Record<string, number> = {}
  merges: MergeShape[] = []
  /** How many merges came with a join, and so shifted a boundary. */
  shifts = 0
  retainingPlans = 0
  view: TreeView | undefined
  /** While it is set the policy is not asked, so that reads can be measured on a still tree. */
  isFrozen = false
  readonly #policy: Policy

  constructor(policy: Policy) {
    this.name = policy.name
    this.#policy = policy
  }

  forget(): void {
    this.editOnlyPlans = {}
    this.merges = []
    this.shifts = this.retainingPlans = 0
  }

  plan(view: TreeView): Plan {
    this.view = view
    if (this.isFrozen) return { steps: [] }
    const plan = this.#policy.plan(view)
    const kinds = new Set(plan.steps.map(({ kind }) => kind))
    for (const step of plan.steps) if (step.kind === 'merge') this.merges.push(shapeOf(view, step))
    if (kinds.has('merge')) this.shifts += Number(kinds.has('join'))
    else for (const kind of kinds) this.editOnlyPlans[kind] = (this.editOnlyPlans[kind] ?? 0) + 1
    this.retainingPlans += Number(plan.retainAt !== undefined)
    return plan
  }

  backlog(view: TreeView): number {
    return this.#policy.backlog?.(view) ?? 0
  }
}
