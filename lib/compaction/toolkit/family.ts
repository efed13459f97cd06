/**
 * The shape of the buffered trees: each node's children are the nodes of the next level in its
 * range, and the last level holds the leaves. It grows and shrinks at the top, as a B-tree does.
 */
import { indexAt, nodesIn } from '../geometry'
import type { KeyRange, Level, Step, TreeNode, TreeView } from '../policy'
import { foldLevel, isEmpty, joinPairs, middleOf, splitAt } from './stacks'

interface FamilyShape {
  /** The most children that a node may have. */
  fanout: number
  /** 1 for a root on disk, or the fanout where the memtable is the root. */
  topNodes: number
  leafBytes: number
}

export function childrenOf(view: TreeView, node: KeyRange, level: number): TreeNode[] {
  return nodesIn(view.levels[level + 1], node)
}

interface InnerNode {
  readonly node: TreeNode
  readonly level: number
  /** The index of the node of the next level that holds its first key. */
  readonly firstChild: number
  readonly childCount: number
}

/** Most levels are the same from one plan to the next. */
const knownParents = new WeakMap<Level, { below: Level; parents: InnerNode[] }>()

function parentsOn({ levels }: TreeView, level: number): readonly InnerNode[] {
  const [above, below] = levels.slice(level)
  if (!above || !below) return []
  const known = knownParents.get(above)
  if (known?.below === below && known.parents[0]?.level === level) return known.parents
  let next = 0
  const parents = above.nodes.map((node) => {
    const firstChild = next
    while (next < below.nodes.length && (below.nodes[next]?.upper ?? '') <= node.upper) next++
    return { node, level, firstChild, childCount: next - firstChild }
  })
  knownParents.set(above, { below, parents })
  return parents
}

/** Every node above the leaves. The deepest come first. */
export function innerNodes(view: TreeView): InnerNode[] {
  return ([] as InnerNode[]).concat(
    ...view.levels.map((_, level) => parentsOn(view, level)).reverse(),
  )
}

export function childrenAt(view: TreeView, parent: InnerNode): TreeNode[] {
  const { level, firstChild, childCount } = parent
  return view.levels[level + 1]?.nodes.slice(firstChild, firstChild + childCount) ?? []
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
    if (index < levels.length - 1) yield* reshapeInner(view, index, shape.fanout)
    else yield joinLeaves(index, level, levels[index - 1], shape.leafBytes)
  }
  const [top = 0, second = 0] = levels.map(({ nodes }) => nodes.length)
  if (top > shape.topNodes) yield [{ kind: 'addLevel', level: 0 }]
  if (levels.length > 2 && second <= Math.max(1, shape.topNodes / 2)) yield foldLevel(view, 0)
}

function* reshapeInner(view: TreeView, level: number, fanout: number): Iterable<Step[]> {
  const parents = parentsOn(view, level)
  const lowerOf = (child: number) => view.levels[level + 1]?.nodes[child]?.lower
  const straddled = parents.filter(({ node, firstChild }) => lowerOf(firstChild) !== node.lower)
  yield splitAt(
    level + 1,
    straddled.map(({ node }) => node.lower),
  )
  const wide = parents.filter(({ childCount }) => childCount > fanout)
  yield splitAt(
    level,
    wide.map(({ firstChild, childCount }) => lowerOf(firstChild + (childCount >>> 1))),
  )
  const childCount = (at: number) => parents[at]?.childCount ?? 0
  yield joinPairs(
    level,
    view.levels[level]?.nodes ?? [],
    (_, right, at) =>
      childCount(at - 1) + childCount(at) <= fanout / 2 + 1 &&
      hasElder(right, view.levels[level - 1]),
  )
}

function joinLeaves(index: number, { nodes }: Level, above: Level | undefined, bytes: number) {
  return joinPairs(index, nodes, (left, right) => {
    const hasEmpty = isEmpty(left) || isEmpty(right)
    return (hasEmpty || left.bytes + right.bytes <= bytes / 4) && hasElder(right, above)
  })
}

/** Whether the node before it has the same parent. */
function hasElder(node: TreeNode, above: Level | undefined): boolean {
  return above?.nodes[indexAt(above, node.lower)]?.lower !== node.lower
}
