/**
 * "Low Unleashes More: Separating low-Access Data for Optimal Read/Write in LSM-based Key-Value
 * Stores", Wang, Gu, Feng, Meng, Wang and Brinkmann; and the retaining buffer and partitioned top
 * level of "MTDB: an LSM-tree-based key-value store using a multi-tree structure to improve read
 * performance", Lin, Pan, Feng, Zhang and Lin.
 *
 * Each range of keys has flushes, a hot store, and a cold store of two levels. While writes are
 * skewed, the hottest keys stay in memory, those that recur stay in the hot store, where most of
 * their versions die, and only the rest go on. Otherwise everything goes straight on.
 */
import { checkChoice } from '../../checks'
import { slicesOf, totalBytes } from '../geometry'
import type { Policy, Step, TreeNode, TreeView } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { isMiddleFull, partitionOf, reshapePartitions } from '../toolkit/partitions'
import { reclaim } from '../toolkit/reclaim'
import {
  filterBits,
  type FilterOptions,
  integer,
  number,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import { baseBytes, choreFor, crowding, stacksOn } from '../toolkit/stacks'

export interface HotColdOptions extends FilterOptions {
  /** 'auto', the default, separates while the view's skew is at least `skew`. */
  separate?: 'auto' | 'always' | 'never'
  /** The default is 2. */
  skew?: number
  /** A key is hot if a flush or merge meets this many versions of it. The default is 2. */
  hotAt?: number
  /** How many partitions to divide a small store into. The default is 16. */
  partitions?: number
  /** The size at which a partition is split regardless. The default is sixteen memtables. */
  partitionBytes?: number
  /** How many flushes or hot runs stack up, and half as many as cold ones. The default is 4. */
  depth?: number
}

const SETTINGS = {
  separate: (value: unknown = 'auto', what: string) =>
    checkChoice(value, what, ['auto', 'always', 'never']),
  skew: number(2, 0, Infinity),
  hotAt: integer(2, 2, 1000),
  partitions: integer(16, 1, 1000),
  partitionBytes: optionalBytes,
  depth: integer(4, 2, 100),
  filterBits,
}

const [TOP, HOT, COLD, LAST] = [0, 1, 2, 3]

export function hotCold(options: HotColdOptions = {}): Policy {
  return definePolicy('hot-cold', SETTINGS, options, HotCold)
}

class HotCold extends Design<Settings<typeof SETTINGS>> {
  readonly #isSeparating: boolean

  constructor(view: TreeView, settings: Settings<typeof SETTINGS>) {
    super(view, settings)
    const { separate, skew, hotAt } = settings
    this.#isSeparating = separate === 'auto' ? view.mix.skew >= skew : separate === 'always'
    this.retainAt = this.#isSeparating ? hotAt : undefined
  }

  /** Partitions are halved as they are merged, until there are enough of them. */
  reshape(): Iterable<Proposal> {
    const { levels, memtableBytes, tableBytes } = this.view
    const { partitions, partitionBytes = 16 * memtableBytes } = this.settings
    const share = Math.max((2 * totalBytes(levels)) / partitions, tableBytes)
    return reshapePartitions(this.view, LAST + 1, Math.min(share, partitionBytes))
  }

  chores(): Chore[] {
    const { levels, memtableBytes } = this.view
    const { depth } = this.settings
    const chores: Chore[] = []
    for (const [level, { nodes }] of levels.slice(TOP, LAST).entries()) {
      const maxRuns = level === COLD ? 2 * depth : depth
      for (const node of nodes) {
        const byBytes = level === TOP ? node.bytes / (depth * memtableBytes) : 0
        const load = Math.max(byBytes, crowding(this.view, node, maxRuns))
        if (load < 1) continue
        chores.push(
          choreFor(node, load, () =>
            level === COLD ? this.#mergeCold(node) : this.#sift(node, level),
          ),
        )
      }
    }
    return chores
  }

  *spareTime(): Iterable<Proposal> {
    const view = this.view
    const { filterBits } = this.settings
    yield* reclaim(view, (node) => this.#merge(node, TOP, LAST), { filterBits })
    for (const node of stacksOn(view, LAST)) yield this.#merge(node, COLD, LAST)
  }

  /**
   * From the top, a key stays if it recurs or the hot store has it already. When the hot store is
   * merged itself, a key that has not recurred since is demoted. Without separation all goes
   * to the cold store, and what is left of the hot one with it.
   */
  #sift(node: TreeNode, level: number): Step[] {
    const { filterBits, hotAt } = this.settings
    if (this.#isSeparating)
      return [
        {
          kind: 'merge',
          slices: node.slices,
          level: HOT,
          filterBits,
          bypass: { level: COLD, hotAt },
        },
      ]
    const slices = slicesOf(partitionOf(this.view, node).slice(level, COLD))
    return [{ kind: 'merge', slices, level: COLD, filterBits }]
  }

  #mergeCold(cold: TreeNode): Step[] {
    const lastBytes = partitionOf(this.view, cold)[LAST]?.bytes ?? 0
    const isFull = isMiddleFull(cold.bytes - baseBytes(cold), baseBytes(cold), lastBytes)
    return this.#merge(cold, COLD, isFull ? LAST : COLD)
  }

  #merge(node: TreeNode, from: number, level: number): Step[] {
    const slices = slicesOf(partitionOf(this.view, node).slice(from, level + 1))
    return [{ kind: 'merge', slices, level, filterBits: this.settings.filterBits }]
  }
}
