/**
 * "The Log-Structured Merge-Tree (LSM-Tree)", O'Neil, Cheng, Gawlick and O'Neil.
 *
 * Sorted levels whose sizes grow by equal ratios, which makes the least merging for their number.
 */
import type { Policy, TreeView } from '../policy'
import { definePolicy } from '../toolkit/design'
import { Ladder } from '../toolkit/ladder'
import { filterBits, type FilterOptions, integer, number, type Settings } from '../toolkit/settings'
import { SortedLevels } from '../toolkit/sorted-levels'

export interface LeveledOptions extends FilterOptions {
  /** The most by which a level may outgrow the one above it. The default is 10. */
  ratio?: number
  /** How many flushes stack up before they are merged down. The default is 4. */
  depth?: number
}

/** @internal */
export const LEVELED = { ratio: number(10, 2, 1000), depth: integer(4, 1, 100), filterBits }

export function leveled(options: LeveledOptions = {}): Policy {
  return definePolicy('leveled', LEVELED, options, Leveled)
}

/** @internal */
export class Leveled<Chosen extends Settings<typeof LEVELED>> extends SortedLevels<Chosen> {
  protected readonly sizing: Ladder

  constructor(view: TreeView, settings: Chosen, stride = 1) {
    super(view, settings)
    const { depth, ratio } = settings
    this.sizing = new Ladder(view, {
      baseBytes: depth * view.memtableBytes,
      ratio,
      first: 1,
      stride,
    })
  }

  protected filterBits(): number {
    return this.settings.filterBits
  }
}
