/**
 * "The LHAM log-structured history data access method", Muth, O'Neil, Pick and Weikum.
 *
 * Each run holds the writes of one stretch of time, so a read of the past skips those that are too
 * new. Only whole runs that follow one another are merged, which keeps it that way.
 */
import { totalBytes } from '../geometry'
import type { MergeStep, Policy, Slice, Step, TreeNode, TreeView } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { reclaim } from '../toolkit/reclaim'
import { filterBits, type FilterOptions, integer, type Settings } from '../toolkit/settings'
import { crowding } from '../toolkit/stacks'

export interface TemporalOptions extends FilterOptions {
  /** How many runs a level gathers before they become one on the next. The default is 4. */
  ratio?: number
}

const TEMPORAL = { ratio: integer(4, 2, 100), filterBits }

/** A get looks at the bounds of every slice of a run, so even the longest has few. */
const TABLES_PER_RUN = 8

/** The oldest runs are merged once this share of them is from before the floor. */
const LAPSED_SHARE = 1 / 2

export function temporal(options: TemporalOptions = {}): Policy {
  return definePolicy('temporal', TEMPORAL, options, Temporal)
}

class Temporal extends Design<Settings<typeof TEMPORAL>> {
  /** The one node of each level. */
  readonly #nodes: TreeNode[] = this.view.levels.flatMap(({ nodes }) => nodes.slice(0, 1));

  override *reshape(): Iterable<Proposal> {
    yield this.view.levels.flatMap(({ nodes }, level) =>
      nodes.slice(1).map(({ lower }): Step => ({ kind: 'join', level, key: lower })),
    )
  }

  chores(): Chore[] {
    const { view, settings } = this
    const chores = this.#nodes.flatMap((node, level): Chore[] => {
      const capacity = view.memtableBytes * settings.ratio ** (level + 1)
      const load = Math.max(crowding(view, node, settings.ratio), node.bytes / capacity)
      const overdueBytes = level === 0 ? node.bytes * (1 - 1 / load) : 0
      return load < 1 ? [] : [{ load, overdueBytes, propose: () => [this.#pushDown(node, level)] }]
    })
    const lapsed = this.#lapsedSlices()
    if (lapsed.length === 0) return chores
    return [
      ...chores,
      { load: 1, overdueBytes: 0, propose: () => [[this.#merge(lapsed, this.last)]] },
    ]
  }

  spareTime(): Iterable<Proposal> {
    return reclaim(this.view, (node, level) => this.#pushDown(node, level), {
      filterBits: this.settings.filterBits,
    })
  }

  #pushDown(node: TreeNode, level: number): Step[] {
    const steps: Step[] = level === this.last ? [{ kind: 'addLevel', level: level + 1 }] : []
    const isOneRun = node.runs.length === 1 && node.slices.length <= 2 * TABLES_PER_RUN
    // A crowded run would be as crowded on the next level, and on every one after.
    if (isOneRun && crowding(this.view, node, this.settings.ratio) < 1)
      return [...steps, { kind: 'move', slices: node.slices, level: level + 1 }]
    return [...steps, this.#merge(node.slices, level + 1)]
  }

  #merge(slices: readonly Slice[], level: number): MergeStep {
    const tableBytes = Math.max(
      this.view.tableBytes,
      Math.ceil(totalBytes(slices) / TABLES_PER_RUN),
    )
    return { kind: 'merge', slices, level, tableBytes, filterBits: this.settings.filterBits }
  }

  /** The oldest runs, if merging them would drop enough versions that nobody may read. */
  #lapsedSlices(): Slice[] {
    const runs = this.#nodes.flatMap((node) => node.runs)
    const oldest = runs.at(-1) ?? []
    const lapsedBytes = runs.map((run) =>
      run.reduce(
        (sum, slice) => sum + slice.bytes * lapsedShare(this.view, slice, run === oldest),
        0,
      ),
    )
    const first = lapsedBytes.findIndex((bytes) => bytes > 0)
    const slices = first < 0 ? [] : runs.slice(first).flat()
    const enough = Math.max(
      LAPSED_SHARE * totalBytes(slices),
      this.settings.ratio * this.view.memtableBytes,
    )
    return lapsedBytes.reduce((sum, bytes) => sum + bytes, 0) >= enough ? slices : []
  }
}

/** Writes are taken to be spread evenly over its sequence numbers. */
function lapsedShare(
  { floorSeq }: TreeView,
  { firstSeq, lastSeq }: Slice,
  isOldest: boolean,
): number {
  if (floorSeq === Infinity || firstSeq >= lastSeq) return !isOldest && lastSeq <= floorSeq ? 1 : 0
  return Math.min(1, Math.max(0, (floorSeq - firstSeq) / (lastSeq - firstSeq)))
}
