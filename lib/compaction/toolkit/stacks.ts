/** Questions about a node's stack of slices, and the steps that many designs take with one. */
import { dividers } from '../distribution'
import { holds, hull, intersection, nodesIn, overlaps, totalBytes } from '../geometry'
import type { KeyRange, Level, Slice, Step, TreeNode, TreeView } from '../policy'
import type { Chore, Proposal } from './design'

/** Small slices side by side cost less than runs do, but must not pile up either. */
const SCRAPS_PER_RUN = 4

/** The most candidates that a choice compares, so that its cost does not grow with the tree. */
const SHORTLIST = 64

/** Asks the cheap question first, since this is asked of every node in every plan. */
export function isEmpty(node: TreeNode): boolean {
  return node.bytes === 0 && node.slices.length === 0
}

/** The bytes of its oldest run. */
export function baseBytes(node: TreeNode): number {
  return totalBytes(node.runs.at(-1) ?? [])
}

/** Reaches 1 at `maxRuns`, which is at least 2. A merge of the whole node leaves it under 1. */
export function crowding(view: TreeView, node: TreeNode, maxRuns: number): number {
  if (isEmpty(node)) return 0
  const scraps = node.slices.length - (2 * node.bytes) / view.tableBytes
  return Math.max(node.runs.length, scraps / SCRAPS_PER_RUN) / maxRuns
}

/** Most levels are the same from one plan to the next. */
const knownStacks = new WeakMap<Level, readonly TreeNode[]>()

/** The nodes of a level that are more than one plain run, as another policy may have left them. */
export function stacksOn(view: TreeView, index: number): readonly TreeNode[] {
  const level = view.levels[index]
  if (!level) return []
  const stacks =
    knownStacks.get(level) ?? level.nodes.filter((node) => crowding(view, node, 2) >= 1)
  knownStacks.set(level, stacks)
  return stacks
}

/** For a node that is due at a `load` of 1. What has arrived since then is overdue. */
export function choreFor(node: TreeNode, load: number, propose: () => Proposal): Chore {
  const stackedBytes = node.bytes - baseBytes(node)
  return { load, overdueBytes: stackedBytes * (1 - 1 / load), propose: () => [propose()] }
}

/** Evenly spaced items. Which ones varies with `turn`. */
export function shortlist<T>(items: readonly T[], turn: number): readonly T[] {
  const stride = Math.ceil(items.length / SHORTLIST)
  return stride <= 1 ? items : items.filter((_, at) => at % stride === turn % stride)
}

export function mostBy<T>(items: readonly T[], measure: (item: T) => number): T | undefined {
  let best: T | undefined
  let most = -Infinity
  for (const item of items) {
    const amount = measure(item)
    if (amount > most) [best, most] = [item, amount]
  }
  return best
}

/** A key near the middle of a node's data. It cuts no table of the oldest run if it can help it. */
export function middleOf(view: TreeView, node: TreeNode): string | undefined {
  const [middle] = dividers(view, node.slices, 2)
  if (middle === undefined) return undefined
  return node.runs.at(-1)?.find((slice, at) => at > 0 && holds(slice, middle))?.lower ?? middle
}

/**
 * Those of `slices` that overlap `range`, and what of the level `below` must be rewritten to merge
 * them in. A stack there goes whole, or a slice could be left between two that are taken.
 */
export function withWhatIsInTheWay(
  slices: readonly Slice[],
  range: KeyRange,
  below: Level | undefined,
): Slice[] {
  const leaving = slices.filter((slice) => overlaps(slice, range))
  const reach = intersection(hull(leaving), range)
  const inTheWay = nodesIn(below, reach).flatMap((node) =>
    node.runs.length > 1 ? node.slices : node.slices.filter((slice) => overlaps(slice, reach)),
  )
  return [...leaving, ...inTheWay]
}

export function splitAt(level: number, keys: readonly (string | undefined)[]): Step[] {
  return keys.filter((key) => key !== undefined).map((key) => ({ kind: 'split', level, key }))
}

/**
 * Joins the pairs of neighbours that `fit`. No node is in two pairs, so each is judged as it is.
 */
export function joinPairs(
  level: number,
  nodes: readonly TreeNode[],
  fit: (left: TreeNode, right: TreeNode, rightAt: number) => boolean,
): Step[] {
  const steps: Step[] = []
  for (let at = 1; at < nodes.length; at++) {
    const left = nodes[at - 1]
    const right = nodes[at]
    if (!left || !right || !fit(left, right, at)) continue
    steps.push({ kind: 'join', level, key: right.lower })
    at++
  }
  return steps
}

export function joinEmptyNodes(level: number, { nodes }: Level): Step[] {
  const steps: Step[] = []
  for (const node of nodes) {
    if (!isEmpty(node) || nodes.length === 1) continue
    steps.push({ kind: 'join', level, key: node === nodes[0] ? node.upper : node.lower })
  }
  return steps
}

/** Oldest run first, so that they arrive in the order they had. */
export function moveStack(node: TreeNode, level: number): Step[] {
  return node.runs.toReversed().map((slices) => ({ kind: 'move', slices, level }))
}

/** Moves all of a level on top of the next, and removes it. */
export function foldLevel(view: TreeView, level: number): Step[] {
  const nodes = view.levels[level]?.nodes ?? []
  return [...nodes.flatMap((node) => moveStack(node, level + 1)), { kind: 'removeLevel', level }]
}

/** For a slice with no data under it. */
export function moveToOwnNode(view: TreeView, slice: Slice, level: number): Step[] {
  const inside = nodesIn(view.levels[level], slice).slice(1)
  return [
    ...splitAt(level, [slice.lower, slice.upper]),
    ...inside.map(({ lower }): Step => ({ kind: 'join', level, key: lower })),
    { kind: 'move', slices: [slice], level },
  ]
}
