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

/** The nodes of `level` that have data in `range`. */
export function nodesWithData(level: Level, range: KeyRange): TreeNode[] {
  const { nodes } = level
  let first = 0
  for (let end = nodes.length; first < end;) {
    const middle = (first + end) >>> 1
    if ((nodes[middle]?.upper ?? END_OF_KEYS) <= range.lower) first = middle + 1
    else end = middle
  }
  const found: TreeNode[] = []
  for (let node = nodes[first]; node && node.lower < range.upper; node = nodes[++first]) {
    if (node.slices.some((slice) => overlaps(slice, range))) found.push(node)
  }
  return found
}

export function slicesOf(nodes: readonly TreeNode[]): Slice[] {
  return nodes.flatMap((node) => node.slices)
}

/** Whether a running merge bars a step over `range` on the levels from `top` to `bottom`. */
export function isReserved(view: TreeView, range: KeyRange, top: number, bottom: number): boolean {
  return view.merges.some(
    (merge) => merge.topLevel <= bottom && merge.bottomLevel >= top && overlaps(merge, range),
  )
}
