import { hull, nodesWithData, slicesOf, totalBytes } from '../geometry'
import type { Level, Step, TreeNode } from '../policy'
import { type Chore, Design, type Proposal } from './design'
import { overBudget, type Sizing } from './ladder'
import { reclaim } from './reclaim'
import { crowding, joinEmptyNodes, joinPairs, moveToOwnNode, shortlist, stacksOn } from './stacks'

/** The top level is split so that no merge from it rewrites more than this many tables. */
const MAX_TABLES_UNDER_TOP_NODE = 8

/**
 * The classic shape, which several designs vary. `depth` flushes stack up on the top level. Each
 * level below is one sorted run with a table to a node, and passes nodes on when over its budget.
 */
export abstract class SortedLevels<Chosen extends { depth: number }> extends Design<Chosen> {
  protected abstract readonly sizing: Sizing

  protected abstract filterBits(level: number): number

  *reshape(): Iterable<Proposal> {
    yield this.sizing.resize()
    yield this.view.levels.flatMap((level, index) =>
      index === 0 ? this.#joinTop(level) : this.reshapeLevel(index, level),
    )
  }

  chores(): Chore[] {
    const chores = (this.view.levels[0]?.nodes ?? [])
      .filter((node) => node.slices.length >= this.settings.depth)
      .map((node): Chore => ({
        load: node.slices.length / this.settings.depth,
        overdueBytes: node.bytes,
        propose: () => [this.#drain(node, 0)],
      }))
    for (const [index, level] of this.view.levels.entries()) {
      if (index === 0 || index === this.last) continue
      chores.push(...overBudget(level, this.budget(index), () => this.relieve(index, level)))
    }
    return chores
  }

  *spareTime(): Iterable<Proposal> {
    yield* reclaim(this.view, (node, level) => this.#drain(node, level), this.output(this.last))
    for (let level = 1; level <= this.last; level++) {
      for (const node of stacksOn(this.view, level)) {
        if (crowding(this.view, node, this.maxRuns(level) + 1) >= 1)
          yield [{ kind: 'merge', slices: node.slices, level, ...this.output(level) }]
      }
    }
  }

  protected budget(level: number): number {
    return this.sizing.budget(level)
  }

  /** How many runs a node of a level below the top may keep. */
  protected maxRuns(_level: number): number {
    return 1
  }

  protected reshapeLevel(index: number, level: Level): Step[] {
    return joinEmptyNodes(index, level)
  }

  /** Prefers the node that moves the most data for each byte rewritten beneath it. */
  protected *relieve(index: number, level: Level): Iterable<Proposal> {
    const candidates = shortlist(level.nodes, level.bytes)
      .filter((node) => node.slices.length > 0)
      .map((node) => ({ node, cost: totalBytes(this.under(node, index)) / (node.bytes + 1) }))
    for (const { node } of candidates.sort((a, b) => a.cost - b.cost))
      yield this.passOn(node, index)
  }

  /** The nodes of the next level that share keys with `node`. */
  protected under(node: TreeNode, level: number): TreeNode[] {
    return nodesWithData(this.view.levels[level + 1], hull(node.slices))
  }

  /** Takes a node off a level that is full. */
  protected passOn(node: TreeNode, level: number): Step[] {
    return this.pushDown(node, level)
  }

  /** Takes a node to the next level, and with it its deletes to the data that they hide. */
  protected pushDown(node: TreeNode, level: number): Step[] {
    const under = this.under(node, level)
    if (under.length === 0 && canMove(node))
      return node.slices.flatMap((slice) => moveToOwnNode(this.view, slice, level + 1))
    const slices = [...node.slices, ...slicesOf(under)]
    // What lies under a top node may reach far beyond it, and the rest is left as it is.
    const range = level === 0 ? node : undefined
    return [{ kind: 'merge', slices, range, level: level + 1, ...this.output(level + 1) }]
  }

  protected output(level: number): { filterBits: number; ownNodes: true } {
    return { filterBits: this.filterBits(level), ownNodes: true }
  }

  #drain(node: TreeNode, level: number): Step[] {
    if (level > 0) return this.pushDown(node, level)
    const under = this.under(node, 0)
    const middle = under[under.length >>> 1]
    if (middle && under.length > 2 && totalBytes(under) > this.#maxBytesUnderTopNode())
      return [{ kind: 'split', level: 0, key: middle.lower }]
    const isDue = node.slices.length >= this.settings.depth
    return isDue ? this.passOn(node, 0) : this.pushDown(node, 0)
  }

  #joinTop({ nodes }: Level): Step[] {
    return joinPairs(0, nodes, (left, right) => {
      if (left.slices.length + right.slices.length > 0) return false
      const under = nodesWithData(this.view.levels[1], hull([left, right]))
      return under.length <= 1 || totalBytes(under) < this.#maxBytesUnderTopNode() / 4
    })
  }

  #maxBytesUnderTopNode(): number {
    return MAX_TABLES_UNDER_TOP_NODE * this.view.tableBytes
  }
}

/** Tombstones are dropped only by a merge, so moving them could strand them on the last level. */
function canMove(node: TreeNode): boolean {
  return node.runs.length === 1 && node.slices.every((slice) => slice.tombstones === 0)
}
