import { isWorthReclaiming } from '../garbage'
import { isReserved, slicesOf, totalBytes } from '../geometry'
import type { Garbage, MergeStep, Slice, TreeNode, TreeView } from '../policy'
import type { Proposal } from './design'

const MAX_TABLES_MERGED_IN_PLACE = 8

/**
 * Deletes and pointers are small, so sizes alone might never carry them to the data that they hide.
 * A node with enough garbage goes to `pushDown`, or on the last level is merged in place with
 * `output`.
 */
export function* reclaim(
  view: TreeView,
  pushDown: (node: TreeNode, level: number) => Proposal,
  output: Pick<MergeStep, 'filterBits' | 'ownNodes' | 'tableBytes'>,
): Iterable<Proposal> {
  const garbage = view.garbage()
  if (garbage.size === 0) return
  const isDue = (node: TreeNode) =>
    node.slices.some((slice) => garbage.has(slice)) &&
    isWorthReclaiming(garbageOf(node, garbage), view.tableBytes)
  const last = view.levels.length - 1
  for (const [level, { nodes }] of view.levels.slice(0, last).entries()) {
    for (const node of nodes) if (isDue(node)) yield pushDown(node, level)
  }

  // Neighbours go together, or each would leave a scrap of a table.
  const together: TreeNode[] = []
  for (const node of view.levels[last]?.nodes ?? []) {
    if (isDue(node) && !isReserved(view, node, last, last)) together.push(node)
    else if (together.length > 0) break
    if (totalBytes(together) >= MAX_TABLES_MERGED_IN_PLACE * view.tableBytes) break
  }
  if (together.length > 0)
    yield [{ kind: 'merge', slices: slicesOf(together), level: last, ...output }]
}

/** A node's slices lie over much the same data. */
function garbageOf(node: TreeNode, bySlice: ReadonlyMap<Slice, Garbage>): Garbage {
  const parts = node.slices.flatMap((slice) => bySlice.get(slice) ?? [])
  return {
    bytes: totalBytes(parts),
    amongBytes: parts.reduce((most, part) => Math.max(most, part.amongBytes), 0),
  }
}
