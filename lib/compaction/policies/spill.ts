/**
 * "Design of a Write-Optimized Data Store", Amur, Andersen, Kaminsky and Schwan.
 *
 * A wide search tree whose root is the memtable, and whose nodes hold lists that overlap. A full
 * inner node merges its own lists and spills one new list to each child, which it does not read. A
 * full leaf is split: mostly fast, by an edit, and now and then slowly, by a merge that frees
 * space.
 */
import { dividers } from '../distribution'
import type { Policy, Step, TreeNode } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { innerNodes, leavesOf, reshapeFamily, splitLeaves } from '../toolkit/family'
import { reclaim } from '../toolkit/reclaim'
import {
  filterBits,
  type FilterOptions,
  integer,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import { choreFor, crowding, splitAt } from '../toolkit/stacks'

export interface SpillOptions extends FilterOptions {
  /** The most children that a node may have. The default is 16. */
  fanout?: number
  /** The capacity of every node. The default is two memtables. */
  nodeBytes?: number
  /** How many times a leaf is split fast before it is split slowly. The default is 1. */
  fastSplits?: number
  /** How many lists a node may have. The default is 48. */
  lists?: number
}

const SETTINGS = {
  fanout: integer(16, 4, 256),
  nodeBytes: optionalBytes,
  fastSplits: integer(1, 0, 16),
  lists: integer(48, 2, 150),
  filterBits,
}

export function spill(options: SpillOptions = {}): Policy {
  return definePolicy('spill', SETTINGS, options, Spill)
}

class Spill extends Design<Settings<typeof SETTINGS>> {
  readonly #nodeBytes = this.settings.nodeBytes ?? 2 * this.view.memtableBytes;

  *reshape(): Iterable<Proposal> {
    const { fanout } = this.settings
    yield splitLeaves(this.view, (leaf) => leaf.bytes > this.#nodeBytes && this.#splitsFast(leaf))
    yield* reshapeFamily(this.view, { fanout, topNodes: fanout, leafBytes: this.#nodeBytes })
  }

  chores(): Chore[] {
    const view = this.view
    const { lists } = this.settings
    const chores: Chore[] = []
    for (const { node, level } of innerNodes(view)) {
      const load = Math.max(node.bytes / this.#nodeBytes, crowding(view, node, lists))
      if (load >= 1) chores.push(choreFor(node, load, () => this.#spill(node, level)))
    }
    for (const leaf of leavesOf(view)) {
      const byBytes = leaf.runs.length > 1 ? leaf.bytes / this.#nodeBytes : 0
      const load = Math.max(byBytes, crowding(view, leaf, lists))
      if (load >= 1) chores.push(choreFor(leaf, load, () => this.#splitSlowly(leaf)))
    }
    return chores
  }

  spareTime(): Iterable<Proposal> {
    const { filterBits } = this.settings
    return reclaim(this.view, (node, level) => this.#spill(node, level), { filterBits })
  }

  /** Each fast split halves a leaf's share of the table that its last slow one wrote. */
  #splitsFast({ runs }: TreeNode): boolean {
    const [oldest] = runs.at(-1) ?? []
    if (!oldest || runs.length === 1) return true
    return Math.round(Math.log2(oldest.fileBytes / (oldest.bytes + 1))) < this.settings.fastSplits
  }

  /** The lists share one table, or a wide node would write many tiny files. */
  #spill(node: TreeNode, level: number): Step[] {
    return [{ kind: 'merge', slices: node.slices, level: level + 1, ...this.#output() }]
  }

  /** A leaf that has too many lists, but is not full, stays whole. */
  #splitSlowly(leaf: TreeNode): Step[] {
    const level = this.last
    const cuts = leaf.bytes >= this.#nodeBytes ? dividers(this.view, leaf.slices, 2) : []
    return [
      { kind: 'merge', slices: leaf.slices, level, cuts, ...this.#output() },
      ...splitAt(level, cuts),
    ]
  }

  #output(): { filterBits: number; tableBytes: number } {
    const tableBytes = Math.max(2 * this.#nodeBytes, this.view.tableBytes)
    return { filterBits: this.settings.filterBits, tableBytes }
  }
}
