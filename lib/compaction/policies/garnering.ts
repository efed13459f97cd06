/**
 * "Autumn: A Scalable Read Optimized LSM-tree based Key-Value Stores with Fast Point and Range Read
 * Speed", Zhao, Miller, Reznikov, Agrawal and El Abbadi.
 *
 * Ratios widen toward the top, so that few levels hold much data. When the last level fills, an
 * empty one is added below it: every capacity grows at that, and nothing has to move.
 */
import { totalBytes } from '../geometry'
import type { Policy, Step } from '../policy'
import { definePolicy } from '../toolkit/design'
import type { Sizing } from '../toolkit/ladder'
import { integer, number, type Settings } from '../toolkit/settings'
import { SortedLevels } from '../toolkit/sorted-levels'
import { isEmpty } from '../toolkit/stacks'
import { LEVELED, type LeveledOptions } from './leveled'

export interface GarneringOptions extends LeveledOptions {
  /** How many flushes stack up before they are merged down. The default is 3. */
  depth?: number
  /** Each ratio is the one below it divided by this. The default is 0.4, and 1 makes all equal. */
  taper?: number
}

const SETTINGS = { ...LEVELED, depth: integer(3, 1, 100), taper: number(0.4, 0.05, 1) }

/** Beyond this a filter of eight probes gains next to nothing. */
const MAX_FILTER_BITS = 24

export function garnering(options: GarneringOptions = {}): Policy {
  return definePolicy('garnering', SETTINGS, options, Garnering)
}

/**
 * Of `level` in a tree whose last level is `last`, as a multiple of the top level's.
 * @internal
 */
export function garneredCapacity(
  level: number,
  last: number,
  ratio: number,
  taper: number,
): number {
  return ratio ** level / taper ** ((level * (2 * last - 1 - level)) / 2)
}

class Garnering extends SortedLevels<Settings<typeof SETTINGS>> {
  protected readonly sizing: Sizing = {
    resize: () => this.#resize(),
    budget: (level) =>
      level === 1 && this.#hasSpareLevel() ? 0 : this.#capacity(level, this.last),
  }
  readonly #sizes = this.view.levels.slice(1).map((level) => level.bytes)

  /**
   * For a given mean, absent keys waste the fewest reads when each level's false positive rate is
   * in proportion to its size.
   */
  protected filterBits(level: number): number {
    const mean = this.settings.filterBits
    if (mean === 0) return 0
    // A level that is filling is given the bits for what it will hold.
    const sizes = this.#sizes.map((bytes, at) => Math.max(bytes, this.#expectedBytes(at + 1)))
    const total = sizes.reduce((sum, bytes) => sum + bytes, 0)
    const meanLog = sizes.reduce((sum, bytes) => sum + (bytes / total) * Math.log(bytes), 0)
    const bits = mean + (meanLog - Math.log(sizes[level - 1] ?? total)) / Math.LN2 ** 2
    return Math.min(Math.max(bits, 0), Math.max(mean, MAX_FILTER_BITS))
  }

  #expectedBytes(level: number): number {
    return Math.min(this.#capacity(level, this.last), this.#capacity(this.last - 1, this.last))
  }

  #capacity(level: number, last: number): number {
    const { depth, ratio, taper } = this.settings
    return depth * this.view.memtableBytes * garneredCapacity(level, last, ratio, taper)
  }

  #resize(): Step[] {
    const lastBytes = this.#sizes.at(-1) ?? Infinity
    if (lastBytes > this.#capacity(this.last, this.last))
      return [{ kind: 'addLevel', level: this.last + 1 }]
    if (!this.#hasSpareLevel() || this.view.merges.length > 0) return []
    const level = this.view.levels.findLastIndex(({ nodes }, at) => at > 0 && nodes.every(isEmpty))
    return level > 0 ? [{ kind: 'removeLevel', level }] : []
  }

  /** The paper never shrinks. This does once one level fewer would be only half full. */
  #hasSpareLevel(): boolean {
    const fewer = this.last - 1
    return fewer > 0 && totalBytes(this.view.levels.slice(1)) < this.#capacity(fewer, fewer) / 2
  }
}
