/** Questions that policies ask about ranges and levels. */
import type { KeyRange, Level, Slice, TreeNode, TreeView } from './policy'

/** Sorts after every key. */
export const END_OF_KEYS = '\u0100'

export const ALL_KEYS: KeyRange = Object.freeze({ lower: '', upper: END_OF_KEYS })

export function overlaps(a: KeyRange, b: KeyRange): boolean {
  return a.lower < b.upper && b.lower < a.upper
}

/** The least range that holds them all. */
export function hull(ranges: readonly KeyRange[]): KeyRange {
  let lower = END_OF_KEYS
  let upper = ''
  for (const range of ranges) {
    if (range.lower < lower) lower = range.lower
    if (range.upper > upper) upper = range.upper
  }
  return { lower, upper }
}

export function totalBytes(items: readonly { bytes: number }[]): number {
  let bytes = 0
  for (const item of items) bytes += item.bytes
  return bytes
}

export function intersection(a: KeyRange, b: KeyRange): KeyRange {
  return {
    lower: a.lower > b.lower ? a.lower : b.lower,
    upper: a.upper < b.upper ? a.upper : b.upper,
  }
}

export function holds(range: KeyRange, key: string): boolean {
  return range.lower <= key && key < range.upper
}

/** Makes a node of slices that are in the core's order. */
export function nodeOf({ lower, upper }: KeyRange, slices: readonly Slice[]): TreeNode {
  const runs: Slice[][] = []
  let run: Slice[] | undefined
  let end = END_OF_KEYS
  let entries = 0
  for (const slice of slices) {
    if (run && slice.lower >= end) run.push(slice)
    else runs.push((run = [slice]))
    end = slice.upper
    entries += slice.entries
  }
  return { lower, upper, slices, runs, bytes: totalBytes(slices), entries }
}

export function levelOfNodes(nodes: readonly TreeNode[]): Level {
  return { nodes, bytes: totalBytes(nodes) }
}

/** The index of the node that holds `key`. */
export function indexAt({ nodes }: Pick<Level, 'nodes'>, key: string): number {
  let first = 0
  for (let end = nodes.length; first < end;) {
    const middle = (first + end) >>> 1
    if ((nodes[middle]?.upper ?? END_OF_KEYS) <= key) first = middle + 1
    else end = middle
  }
  return first
}

export function nodesIn(level: Pick<Level, 'nodes'> | undefined, range: KeyRange): TreeNode[] {
  if (!level) return []
  const last = indexAt(level, range.upper)
  const end = (level.nodes[last]?.lower ?? END_OF_KEYS) < range.upper ? last + 1 : last
  return level.nodes.slice(indexAt(level, range.lower), end)
}

/** The nodes of `level` that have data in `range`. */
export function nodesWithData(level: Level | undefined, range: KeyRange): TreeNode[] {
  return nodesIn(level, range).filter((node) => node.slices.some((slice) => overlaps(slice, range)))
}

export function hasDataIn(level: Level, range: KeyRange): boolean {
  for (let at = indexAt(level, range.lower); ; at++) {
    const node = level.nodes[at]
    if (!node || node.lower >= range.upper) return false
    if (node.slices.some((slice) => overlaps(slice, range))) return true
  }
}

/** The slices of some levels that overlap `range`, newest first. */
export function slicesIn(levels: readonly Level[], range: KeyRange): Slice[] {
  return levels
    .flatMap((level) => slicesOf(nodesIn(level, range)))
    .filter((slice) => overlaps(slice, range))
}

/** The index of the level that has `slice`, or -1. */
export function levelOf(view: TreeView, slice: Slice): number {
  return view.levels.findIndex((level) =>
    level.nodes[indexAt(level, slice.lower)]?.slices.includes(slice),
  )
}

export function slicesOf(nodes: readonly TreeNode[]): Slice[] {
  const slices: Slice[] = []
  for (const node of nodes) for (const slice of node.slices) slices.push(slice)
  return slices
}

/** Whether a running merge bars a step over `range` on the levels from `top` to `bottom`. */
export function isReserved(view: TreeView, range: KeyRange, top: number, bottom: number): boolean {
  return view.merges.some(
    (merge) => merge.topLevel <= bottom && merge.bottomLevel >= top && overlaps(merge, range),
  )
}
