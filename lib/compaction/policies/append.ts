/**
 * "Building Efficient Key-Value Stores via a Lightweight Compaction Tree", Yao, Wan, Huang, He, Wu
 * and Xie.
 *
 * Each node is a stack of segments. A full level merges its largest node alone, and appends the
 * result to the nodes below without reading them. A node that outgrows its cap is divided where it
 * is, and one that fills faster than its neighbour hands it some of its range.
 */
import { dividers, keysAt } from '../distribution'
import type { Level, Policy, Step, TreeNode } from '../policy'
import { MIN_TABLE_BYTES } from '../steps'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { Ladder, overBudget } from '../toolkit/ladder'
import { reclaim } from '../toolkit/reclaim'
import {
  filterBits,
  type FilterOptions,
  integer,
  number,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import {
  choreFor,
  crowding,
  joinEmptyNodes,
  joinPairs,
  middleOf,
  shortlist,
  splitAt,
} from '../toolkit/stacks'

export interface AppendOptions extends FilterOptions {
  /** The most by which a level may outgrow the one above it. The default is 10. */
  ratio?: number
  /** The size at which a node is divided. The default is four memtables. */
  nodeBytes?: number
  /** Into how many it is divided. The default is 8. */
  parts?: number
  /** How many segments a node may have. The default is 16. */
  segments?: number
  /** How many times faster than a neighbour a node must fill to shed range. The default is 2. */
  imbalance?: number
}

const SETTINGS = {
  ratio: number(10, 2, 1000),
  nodeBytes: optionalBytes,
  parts: integer(8, 2, 64),
  segments: integer(16, 2, 100),
  imbalance: number(2, 1, Infinity),
  filterBits,
}

export function append(options: AppendOptions = {}): Policy {
  return definePolicy('append', SETTINGS, options, Append)
}

class Append extends Design<Settings<typeof SETTINGS>> {
  readonly #ladder = new Ladder(this.view, {
    baseBytes: this.view.memtableBytes,
    ratio: this.settings.ratio,
    first: 0,
  })
  readonly #nodeBytes = this.settings.nodeBytes ?? 4 * this.view.memtableBytes;

  *reshape(): Iterable<Proposal> {
    yield this.#ladder.resize()
    yield this.view.levels.flatMap((level, index) =>
      index === this.last ? joinEmptyNodes(index, level) : this.#thinOut(index, level),
    )
    // With one segment there is nothing to merge, as when nothing lay under an append.
    yield this.view.levels.flatMap(({ nodes }, index) => {
      const full = nodes.filter((node) => node.bytes > this.#nodeBytes && node.runs.length === 1)
      return splitAt(
        index,
        full.map((node) => middleOf(this.view, node)),
      )
    })
  }

  chores(): Chore[] {
    const chores: Chore[] = []
    for (const [index, level] of this.view.levels.entries()) {
      const isLast = index === this.last
      for (const node of level.nodes) {
        if (node.slices.length < 2) continue
        const byBytes = node.runs.length > 1 ? node.bytes / this.#nodeBytes : 0
        const load = Math.max(byBytes, crowding(this.view, node, this.settings.segments))
        const divides = isLast || byBytes >= 1
        if (load >= 1)
          chores.push(
            choreFor(node, load, () =>
              divides ? this.#divide(node, index) : this.#compact(node, index),
            ),
          )
      }
      if (isLast) break
      chores.push(
        ...overBudget(level, this.#ladder.budget(index), () => this.#relieve(index, level)),
      )
    }
    return chores
  }

  spareTime(): Iterable<Proposal> {
    return reclaim(this.view, (node, level) => this.#compact(node, level), this.#dividedOutput())
  }

  *#relieve(index: number, level: Level): Iterable<Step[]> {
    const victims = shortlist(level.nodes, level.bytes).filter((node) => node.slices.length > 0)
    for (const node of victims.sort((a, b) => b.bytes - a.bytes)) yield this.#compact(node, index)
  }

  #compact(node: TreeNode, level: number): Step[] {
    const { filterBits } = this.settings
    const tableBytes = this.#nodeBytes
    return [
      { kind: 'merge', slices: node.slices, level: level + 1, filterBits, tableBytes },
      ...this.#balance(node, level),
    ]
  }

  /** The node is being emptied, so moving its boundary moves no data. */
  #balance(node: TreeNode, level: number): Step[] {
    const nodes = this.view.levels[level]?.nodes ?? []
    const at = nodes.indexOf(node)
    const [before, after] = [fillRate(nodes[at - 1]), fillRate(nodes[at + 1])]
    const lighter = Math.min(before, after)
    if (!(fillRate(node) > this.settings.imbalance * lighter)) return []
    const shed = (1 - lighter / fillRate(node)) / 2
    const [key] = keysAt(this.view, node.slices, [lighter === before ? shed : 1 - shed])
    if (key === undefined) return []
    return [
      { kind: 'split', level, key },
      { kind: 'join', level, key: lighter === before ? node.lower : node.upper },
    ]
  }

  /**
   * Above the last level an emptied node keeps its range, so its boundaries are drawn beforehand.
   */
  #divide(node: TreeNode, level: number): Step[] {
    const merge = { kind: 'merge', slices: node.slices, level } as const
    if (level === this.last) return [{ ...merge, ...this.#dividedOutput() }]
    const cuts = dividers(this.view, node.slices, this.settings.parts)
    return [{ ...merge, cuts, filterBits: this.settings.filterBits }, ...splitAt(level, cuts)]
  }

  #dividedOutput(): { filterBits: number; tableBytes: number; ownNodes: true } {
    const { filterBits, parts } = this.settings
    const tableBytes = Math.max(Math.ceil(this.#nodeBytes / parts), MIN_TABLE_BYTES)
    return { filterBits, tableBytes, ownNodes: true }
  }

  /** A level never needs more nodes than divisions can fill. */
  #thinOut(index: number, { nodes }: Level): Step[] {
    const { parts } = this.settings
    const enough = parts * (1 + this.#ladder.budget(index) / this.#nodeBytes)
    if (nodes.length <= 2 * enough) return []
    return joinPairs(index, nodes, (a, b) => a.bytes + b.bytes <= this.#nodeBytes / parts)
  }
}

/**
 * The mean size of its segments. An empty node's is not known, and counts as too high to relieve.
 */
function fillRate(node: TreeNode | undefined): number {
  return node && node.runs.length > 0 ? node.bytes / node.runs.length : Infinity
}
