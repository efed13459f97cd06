/**
 * "A Novel Index Supporting High Volume Data Warehouse Insertions", Jermaine, Datta and Omiecinski.
 *
 * A search tree whose inner nodes buffer writes, in a bucket for each child. A buffer that is over
 * its bound passes one batch from its fullest bucket to that child, and to no other. So work
 * follows one path down, and leaves that get few writes are left alone.
 */
import { bytesIn, keysAt } from '../distribution'
import type { KeyRange, Policy, Step, TreeNode } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { childrenOf, innerNodes, reshapeFamily, splitLeaves } from '../toolkit/family'
import { reclaim } from '../toolkit/reclaim'
import {
  filterBits,
  type FilterOptions,
  integer,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import { choreFor, crowding, mostBy, stacksOn, withWhatIsInTheWay } from '../toolkit/stacks'

export interface SinglePathOptions extends FilterOptions {
  /** The most children that a node may have. The default is 8. */
  fanout?: number
  /** The most that one step passes to a child. The default is a memtable. */
  batchBytes?: number
}

const SETTINGS = { fanout: integer(8, 4, 32), batchBytes: optionalBytes, filterBits }

/** Landmarks are coarse, so a batch is cut this much short of its limit. */
const AIM = 0.9

export function singlePath(options: SinglePathOptions = {}): Policy {
  return definePolicy('single-path', SETTINGS, options, SinglePath)
}

class SinglePath extends Design<Settings<typeof SETTINGS>> {
  readonly #batchBytes = this.settings.batchBytes ?? this.view.memtableBytes;

  *reshape(): Iterable<Proposal> {
    const { fanout } = this.settings
    const leafBytes = (fanout * this.#batchBytes) / 2
    yield splitLeaves(this.view, (leaf) => leaf.bytes > leafBytes)
    yield* reshapeFamily(this.view, { fanout, topNodes: 1, leafBytes })
  }

  /** The deepest goes first, so that a batch finishes its path before the next one starts. */
  chores(): Chore[] {
    const chores: Chore[] = []
    for (const { node, level, childCount } of innerNodes(this.view)) {
      const overdueBytes = this.#overflow(node, childCount)
      // Flushes stack up in the root, and a cold bucket may never be drained.
      const load = this.#crowding(node)
      if (overdueBytes > 0)
        chores.push({ load: 2 + level, overdueBytes, propose: () => [this.#drain(node, level)] })
      else if (load >= 1) chores.push(choreFor(node, load, () => this.#rewrite(node, level)))
    }
    return chores
  }

  *spareTime(): Iterable<Proposal> {
    const view = this.view
    const { filterBits } = this.settings
    yield* reclaim(view, (node, level) => this.#drainDeletes(node, level), { filterBits })
    for (let level = 1; level < view.levels.length; level++) {
      // A table for each bucket is as it should be.
      for (const node of stacksOn(view, level))
        if (node.runs.length > 1 || this.#crowding(node) >= 1) yield this.#rewrite(node, level)
    }
  }

  #crowding(node: TreeNode): number {
    return crowding(this.view, node, 3 * this.settings.fanout)
  }

  /** Over this bound the fullest bucket holds at least the excess, so one step restores it. */
  #overflow(node: TreeNode, childCount: number): number {
    return childCount === 0 ? 0 : node.bytes - (childCount - 1) * this.#batchBytes
  }

  #drain(node: TreeNode, level: number): Step[] {
    const view = this.view
    const bucketBytes = (child: KeyRange) => bytesIn(view, node.slices, child)
    const child = mostBy(childrenOf(view, node, level), bucketBytes)
    if (!child || this.#overflow(child, childrenOf(view, child, level + 1).length) > 0) return []
    const share = this.#batchBytes / bucketBytes(child)
    const [upper = child.upper] = share < 1 ? keysAt(view, node.slices, [AIM * share], child) : []
    return this.#pass(node, level, child, upper)
  }

  #drainDeletes(node: TreeNode, level: number): Step[] {
    const deletes = node.slices.findLast((slice) => this.view.garbage().has(slice))
    const [child] = deletes ? childrenOf(this.view, deletes, level) : []
    return child ? this.#pass(node, level, child, child.upper) : []
  }

  /** The parent is trimmed, and the child is rewritten as far as the batch reaches. */
  #pass(node: TreeNode, level: number, child: TreeNode, upper: string): Step[] {
    const range = { lower: child.lower, upper }
    const slices = withWhatIsInTheWay(node.slices, range, this.view.levels[level + 1])
    return [{ kind: 'merge', slices, range, ...this.#output(child, level + 1) }]
  }

  #rewrite(node: TreeNode, level: number): Step[] {
    return [{ kind: 'merge', slices: node.slices, ...this.#output(node, level) }]
  }

  /** Each bucket gets its own tables, so that its size is known and its space goes with it. */
  #output(node: TreeNode, level: number): { level: number; cuts: string[]; filterBits: number } {
    const cuts = childrenOf(this.view, node, level).map((child) => child.lower)
    return { level, cuts, filterBits: this.settings.filterBits }
  }
}
