/**
 * The shape of the buffered trees: each node's children are the nodes of the next level in its
 * range, and the last level holds the leaves. It grows and shrinks at the top, as a B-tree does.
 */
import { indexAt, nodesIn } from '../geometry'
import type { KeyRange, Level, Step, TreeNode, TreeView } from '../policy'
import { foldLevel, joinPairs, middleOf, splitAt } from './stacks'

export interface FamilyShape {
  /** The most children that a node may have. */
  fanout: number
  /** 1 for a root on disk, or the fanout where the memtable is the root. */
  topNodes: number
  leafBytes: number
}

export function childrenOf(view: TreeView, node: KeyRange, level: number): TreeNode[] {
  return nodesIn(view.levels[level + 1], node)
}

/** Every node above the leaves, with its level. The deepest come first. */
export function innerNodes(view: TreeView): { node: TreeNode; level: number }[] {
  return view.levels
    .slice(0, -1)
    .flatMap(({ nodes }, level) => nodes.map((node) => ({ node, level })))
    .reverse()
}

export function leavesOf(view: TreeView): readonly TreeNode[] {
  return view.levels.at(-1)?.nodes ?? []
}

/** Halves the leaves that `isDue`, by an edit: both halves go on sharing the tables. */
export function splitLeaves(view: TreeView, isDue: (leaf: TreeNode) => boolean): Step[] {
  const due = leavesOf(view).filter(isDue)
  return splitAt(
    view.levels.length - 1,
    due.map((leaf) => middleOf(view, leaf)),
  )
}

/** All the upkeep but splitting leaves, which each design does in its own way. */
export function* reshapeFamily(view: TreeView, shape: FamilyShape): Iterable<Step[]> {
  const { levels } = view
  if (levels.length < 2) yield [{ kind: 'addLevel', level: 1 }]
  for (const [index, level] of levels.entries()) {
    const below = levels[index + 1]
    if (below) yield* reshapeInner(index, level, below, levels[index - 1], shape.fanout)
    else yield joinLeaves(index, level, levels[index - 1], shape.leafBytes)
  }
  const [top = 0, second = 0] = levels.map(({ nodes }) => nodes.length)
  if (top > shape.topNodes) yield [{ kind: 'addLevel', level: 0 }]
  if (levels.length > 2 && second <= Math.max(1, shape.topNodes / 2)) yield foldLevel(view, 0)
}

function* reshapeInner(
  index: number,
  { nodes }: Level,
  below: Level,
  above: Level | undefined,
  fanout: number,
): Iterable<Step[]> {
  const firsts = nodes.map((node) => indexAt(below, node.lower))
  const lowerOf = (at: number | undefined) => below.nodes[at ?? 0]?.lower
  const childCount = (at: number) => (firsts[at + 1] ?? below.nodes.length) - (firsts[at] ?? 0)
  const straddled = nodes.filter((node, at) => lowerOf(firsts[at]) !== node.lower)
  yield splitAt(
    index + 1,
    straddled.map((node) => node.lower),
  )
  yield splitAt(
    index,
    firsts.map((first, at) =>
      childCount(at) > fanout ? lowerOf(first + (childCount(at) >>> 1)) : undefined,
    ),
  )
  yield joinPairs(
    index,
    nodes,
    (_, right, at) =>
      childCount(at - 1) + childCount(at) <= fanout / 2 + 1 && hasElder(right, above),
  )
}

function joinLeaves(index: number, { nodes }: Level, above: Level | undefined, bytes: number) {
  return joinPairs(index, nodes, (left, right) => {
    const hasEmpty = left.slices.length === 0 || right.slices.length === 0
    return (hasEmpty || left.bytes + right.bytes <= bytes / 4) && hasElder(right, above)
  })
}

/** Whether the node before it has the same parent. */
function hasElder(node: TreeNode, above: Level | undefined): boolean {
  return above?.nodes[indexAt(above, node.lower)]?.lower !== node.lower
}
