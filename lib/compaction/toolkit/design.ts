/** What all the policies have in common: how the work that a design lists becomes a plan. */
import { ALL_KEYS, hull, intersection, isReserved, levelOf } from '../geometry'
import type { Plan, Policy, Step, TreeView } from '../policy'
import { repackSparseTable } from './repack'
import { checkSettings, type Setting, type Settings } from './settings'

/** No steps means that it has come to nothing. */
export type Proposal = Step[] | Plan

/** Work that is due. */
export interface Chore {
  /** How far past due it is, from 1. The furthest goes first. */
  load: number
  /** What it adds to the backlog. */
  overdueBytes: number
  propose(): Iterable<Proposal>
}

/** A design's opinion of one view. The first proposal that can start is the plan. */
export abstract class Design<Chosen = unknown> {
  protected readonly view: TreeView
  protected readonly settings: Chosen
  /** The index of the last level. */
  protected readonly last: number
  retainAt: number | undefined

  constructor(view: TreeView, settings: Chosen) {
    this.view = view
    this.settings = settings
    this.last = view.levels.length - 1
  }

  /** Edits that bring any tree into the design's shape. The rest may assume that there are none. */
  abstract reshape(): Iterable<Proposal>
  abstract chores(): Chore[]
  /** For when no chore can start. */
  abstract spareTime(): Iterable<Proposal>
}

export function definePolicy<
  Specs extends Record<string, Setting<unknown>> & { filterBits: Setting<number> },
>(
  name: string,
  specs: Specs,
  options: unknown,
  DesignOf: new (view: TreeView, settings: Settings<Specs>) => Design,
): Policy {
  const settings = checkSettings(name, specs, options)
  const text = JSON.stringify(settings)
  // The backlog is asked for right after the plan, and comes from the same chores.
  const knownChores = new WeakMap<TreeView, Chore[]>()
  const choresOf = (view: TreeView) => {
    const chores = knownChores.get(view) ?? new DesignOf(view, settings).chores()
    knownChores.set(view, chores)
    return chores
  }

  function* proposalsOf(view: TreeView, design: Design): Iterable<Proposal> {
    for (const proposal of design.reshape()) {
      yield proposal
      // It was barred, so the shape is not there yet.
      if (planOf(proposal).steps.length > 0) return
    }
    if (view.freeThreads === 0) return
    for (const chore of choresOf(view).sort((a, b) => b.load - a.load)) yield* chore.propose()
    yield* design.spareTime()
    yield* repackSparseTable(view, settings.filterBits as number)
  }

  return {
    name: text === JSON.stringify(checkSettings(name, specs, {})) ? name : `${name}(${text})`,
    plan(view) {
      const design = new DesignOf(view, settings)
      const plan = firstThatCanStart(view, proposalsOf(view, design))
      return design.retainAt === undefined ? plan : { ...plan, retainAt: design.retainAt }
    },
    backlog: (view) => choresOf(view).reduce((sum, chore) => sum + chore.overdueBytes, 0),
  }
}

function planOf(proposal: Proposal): Plan {
  return Array.isArray(proposal) ? { steps: proposal } : proposal
}

function firstThatCanStart(view: TreeView, proposals: Iterable<Proposal>): Plan {
  for (const proposal of proposals) {
    const plan = planOf(proposal)
    const isSomething = plan.steps.length > 0 || (plan.state ?? view.state) !== view.state
    if (isSomething && !plan.steps.some((step) => isBarred(view, step))) return plan
  }
  return { steps: [] }
}

/** Whether the core would refuse `step` because of a running merge. */
function isBarred(view: TreeView, step: Step): boolean {
  if (step.kind === 'removeLevel') return isReserved(view, ALL_KEYS, step.level, step.level)
  if (step.kind !== 'move' && step.kind !== 'merge') return false
  const range = intersection(hull(step.slices), step.range ?? ALL_KEYS)
  if (!isReserved(view, range, 0, Infinity)) return false
  const levels = [step.level, ...step.slices.map((slice) => levelOf(view, slice))]
  if (step.kind === 'merge' && step.bypass) levels.push(step.bypass.level)
  return isReserved(view, range, Math.min(...levels), Math.max(...levels))
}
