/**
 * The shape in which every level has the same boundaries, so that each range is a tree of its own.
 */
import { indexAt } from '../geometry'
import type { Step, TreeNode, TreeView } from '../policy'
import { foldLevel, joinPairs, middleOf, splitAt } from './stacks'

/** The nodes of one range, from the top. */
export type Partition = readonly TreeNode[]

/** The partition that has `node`. */
export function partitionOf({ levels }: TreeView, node: TreeNode): Partition {
  return levels.flatMap((level) => level.nodes[indexAt(level, node.lower)] ?? [])
}

/** Gives the tree `height` levels, and partitions whose last holds at most `maxBytes`. */
export function* reshapePartitions(
  view: TreeView,
  height: number,
  maxBytes: number,
): Iterable<Step[]> {
  const { levels } = view
  if (levels.length < height) yield [{ kind: 'addLevel', level: 1 }]
  if (levels.length > height) yield foldLevel(view, 1)
  yield align(view)

  const onEveryLevel = (steps: Step[]) =>
    steps.flatMap((step) => levels.map((_, level) => ({ ...step, level })))
  const last = levels.at(-1)?.nodes ?? []
  const full = last.filter((node) => node.bytes > maxBytes)
  yield onEveryLevel(
    splitAt(
      0,
      full.map((node) => middleOf(view, node)),
    ),
  )
  const bytesAt = (at: number) =>
    levels.reduce((sum, { nodes }) => sum + (nodes[at]?.bytes ?? 0), 0)
  yield onEveryLevel(
    joinPairs(
      0,
      last,
      (left, right, at) =>
        left.bytes + right.bytes <= maxBytes / 2 && bytesAt(at - 1) + bytesAt(at) <= maxBytes / 2,
    ),
  )
}

/** For a last level: the last nodes of each level above that were found to be aligned with it. */
const knownAligned = new WeakMap<readonly TreeNode[], (readonly TreeNode[])[]>()

/** Comparing keys is slow, and most nodes are the same from one plan to the next. */
function isAligned(
  level: number,
  nodes: readonly TreeNode[],
  wanted: readonly TreeNode[],
): boolean {
  const known = knownAligned.get(wanted) ?? []
  knownAligned.set(wanted, known)
  const before = known[level]
  if (before === nodes) return true
  const isSame = (node: TreeNode, at: number) =>
    node === before?.[at] || node.lower === wanted[at]?.lower
  if (nodes.length !== wanted.length || !nodes.every(isSame)) return false
  known[level] = nodes
  return true
}

/** The last level's boundaries win: the others gain those that they lack, and lose the rest. */
function align({ levels }: TreeView): Step[] {
  const wanted = levels.at(-1)?.nodes ?? []
  return levels.slice(0, -1).flatMap(({ nodes }, level): Step[] => {
    if (isAligned(level, nodes, wanted)) return []
    const has = new Set(nodes.map(({ lower }) => lower))
    const missing = wanted.map(({ lower }) => lower).filter((key) => !has.delete(key))
    return [
      ...[...has].map((key): Step => ({ kind: 'join', level, key })),
      ...splitAt(level, missing),
    ]
  })
}

/**
 * Whether arrivals should take a partition's middle level along to its last. The fewest bytes are
 * written when the middle's average size is in the same ratio to both.
 */
export function isMiddleFull(
  arrivalBytes: number,
  middleBytes: number,
  lastBytes: number,
): boolean {
  return middleBytes + arrivalBytes > Math.sqrt(2 * arrivalBytes * lastBytes)
}
