import { indexAt, levelOf, totalBytes } from '../geometry'
import type { Slice, Step, TableUse, TreeView } from '../policy'

/** Dead space is allowed this many memtables, since flushes are always on their way down. */
const SLACK_MEMTABLES = 8

interface Tolerance {
  /** How much dead space the tree may have, for each byte in use. */
  overall: number
  /** The share of a table that must be dead to make it worth copying. */
  perTable: number
  slackBytes: number
}

/**
 * A table stays on disk for its last slice, and a slice in a range that nobody writes to may never
 * be merged. So once dead space adds up, what is left of the emptiest table is copied out.
 */
export function* repackSparseTable(
  view: TreeView,
  filterBits: number,
  tolerance: Tolerance = {
    overall: 0.2,
    perTable: 0.6,
    slackBytes: SLACK_MEMTABLES * view.memtableBytes,
  },
): Iterable<Step[]> {
  const liveBytes = totalBytes(view.levels)
  if (view.fileBytes <= (1 + tolerance.overall) * liveBytes + tolerance.slackBytes) return
  let emptiest: TableUse | undefined
  let leastUse = 1 - tolerance.perTable
  for (const table of view.tables.values()) {
    const use = table.bytes / table.fileBytes
    if (use < leastUse) [emptiest, leastUse] = [table, use]
  }
  if (emptiest) yield copyOut(view, [...emptiest.slices], filterBits)
}

/**
 * Takes those on one level, and one from each node, so that no other slice lies between two. One
 * that may have a range delete goes alone: the output would fill the gaps between them, which
 * others merge away again, and so leave it as sparse as before.
 */
function copyOut(view: TreeView, all: readonly Slice[], filterBits: number): Step[] {
  const plain = all.filter(({ tombstones }) => tombstones === 0)
  const slices = plain.length > 0 ? plain : all.slice(0, 1)
  const level = slices[0] ? levelOf(view, slices[0]) : -1
  const { nodes } = view.levels[level] ?? { nodes: [] }
  const byNode = new Map<number, Slice>()
  for (const slice of slices) {
    const at = indexAt({ nodes }, slice.lower)
    if (nodes[at]?.slices.includes(slice)) byNode.set(at, slice)
  }
  return byNode.size > 0 ? [{ kind: 'merge', slices: [...byNode.values()], level, filterBits }] : []
}
