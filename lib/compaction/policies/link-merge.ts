/**
 * "LDC: A Lower-Level Driven Compaction Method to Optimize SSD-Oriented Key-Value Stores", Chai,
 * Chai, Wang, Wei, Bao and Liang.
 *
 * A table goes down by an edit, which cuts it into slices and links each to the table below. That
 * table is merged with its links, where it is, once it has enough of them. A flush is such a link.
 */
import type { Level, Policy, Slice, Step, TreeNode } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { Ladder, overBudget } from '../toolkit/ladder'
import { readCost } from '../toolkit/read-costs'
import { reclaim } from '../toolkit/reclaim'
import { filterBits, type FilterOptions, integer, number, type Settings } from '../toolkit/settings'
import {
  baseBytes,
  choreFor,
  crowding,
  joinEmptyNodes,
  moveStack,
  shortlist,
  splitAt,
} from '../toolkit/stacks'

export interface LinkMergeOptions extends FilterOptions {
  /** The most by which a level may outgrow the one above it. The default is 10. */
  ratio?: number
  /**
   * How many links a table takes before it is merged, when there are only reads. The default is 2.
   */
  minLinks?: number
  /** The same when there are only writes. The default is 10. */
  maxLinks?: number
}

const SETTINGS = {
  ratio: number(10, 2, 1000),
  minLinks: integer(2, 1, 100),
  maxLinks: integer(10, 1, 100),
  filterBits,
}

export function linkMerge(options: LinkMergeOptions = {}): Policy {
  return definePolicy('link-merge', SETTINGS, options, LinkMerge)
}

class LinkMerge extends Design<Settings<typeof SETTINGS>> {
  readonly #ladder = new Ladder(this.view, {
    baseBytes: 3 * this.view.memtableBytes,
    ratio: this.settings.ratio,
    first: 0,
  });

  *reshape(): Iterable<Proposal> {
    yield this.#ladder.resize()
    // So a gap between tables belongs to one of them.
    yield this.view.levels.flatMap((level, index) => joinEmptyNodes(index, level))
    yield this.view.levels.flatMap((level, index) => this.#separateTables(index, level))
  }

  chores(): Chore[] {
    const { levels, tableBytes } = this.view
    const links = this.#threshold()
    const chores: Chore[] = []
    for (const [index, level] of levels.entries()) {
      for (const node of level.nodes) {
        if (node.slices.length < 2) continue
        // Links may be far thicker than the average, which is a table divided by the ratio.
        const linkedShare = (node.bytes - baseBytes(node)) / tableBytes
        const byBytes = (linkedShare * this.settings.ratio) / links
        const load = Math.max(crowding(this.view, node, 1 + links), byBytes)
        if (load >= 1) chores.push(choreFor(node, load, () => this.#merge(node, index)))
      }
      if (index === levels.length - 1) break
      chores.push(...overBudget(level, this.#ladder.budget(index), () => this.#link(index, level)))
    }
    return chores
  }

  spareTime(): Iterable<Proposal> {
    const { filterBits } = this.settings
    return reclaim(this.view, (node, level) => moveStack(node, level + 1), {
      filterBits,
      ownNodes: true,
    })
  }

  /** A table that came down with nothing under it needs a node of its own, to take links. */
  #separateTables(index: number, { nodes }: Level): Step[] {
    const isTable = (slice: Slice) => 2 * slice.bytes >= this.view.tableBytes
    const crowded = nodes.filter((node) => (node.runs.at(-1)?.length ?? 0) > 1)
    const later = crowded.flatMap((node) => node.runs.at(-1)?.filter(isTable).slice(1) ?? [])
    return splitAt(
      index,
      later.map((slice) => slice.lower),
    )
  }

  /**
   * Each byte that goes down costs `ratio / links` bytes of rewriting, and each read passes through
   * `links / 2` runs. This is where their sum is least.
   */
  #threshold(): number {
    const { mix } = this.view
    const { ratio, minLinks, maxLinks } = this.settings
    const reads = readCost(mix)
    const best = reads === 0 ? Infinity : Math.sqrt((2 * ratio * mix.writtenBytes) / reads)
    return Math.min(Math.max(Math.round(best), minLinks), maxLinks)
  }

  #merge(node: TreeNode, level: number): Step[] {
    const { filterBits } = this.settings
    return [{ kind: 'merge', slices: node.slices, level, filterBits, ownNodes: true }]
  }

  /** Takes the oldest tables first, which goes round the level. Their own links stay behind. */
  *#link(index: number, level: Level): Iterable<Step[]> {
    const bases = shortlist(level.nodes, level.bytes).flatMap((node) => node.runs.at(-1) ?? [])
    const largest = Math.max(...bases.map((slice) => slice.bytes))
    const tables = bases.filter((slice) => 2 * slice.bytes >= largest)
    for (const slice of tables.sort((a, b) => a.table - b.table))
      yield [{ kind: 'move', slices: [slice], level: index + 1 }]
  }
}
