/**
 * "The partitioned exponential file for database storage management", Jermaine, Omiecinski and Yee.
 *
 * Each range of keys is a small tree of its own: flushes, a middle run and a last one. No merge
 * reaches beyond a partition, and a partition that gets no writes is never rewritten.
 */
import { slicesOf } from '../geometry'
import type { Policy, Step } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { isMiddleFull, type Partition, partitionOf, reshapePartitions } from '../toolkit/partitions'
import { reclaim } from '../toolkit/reclaim'
import {
  filterBits,
  type FilterOptions,
  integer,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import { choreFor, crowding, stacksOn } from '../toolkit/stacks'

export interface PartitionedOptions extends FilterOptions {
  /** The size at which a partition is split. The default is four memtables. */
  partitionBytes?: number
  /** How many flushes stack up in a partition before they are merged. The default is 8. */
  depth?: number
}

const SETTINGS = { partitionBytes: optionalBytes, depth: integer(8, 2, 100), filterBits }

const [MIDDLE, LAST] = [1, 2]

export function partitioned(options: PartitionedOptions = {}): Policy {
  return definePolicy('partitioned', SETTINGS, options, Partitioned)
}

class Partitioned extends Design<Settings<typeof SETTINGS>> {
  readonly #partitionBytes = this.settings.partitionBytes ?? 4 * this.view.memtableBytes

  reshape(): Iterable<Proposal> {
    return reshapePartitions(this.view, LAST + 1, this.#partitionBytes)
  }

  chores(): Chore[] {
    const chores: Chore[] = []
    for (const top of this.view.levels[0]?.nodes ?? []) {
      const load = Math.max(
        top.bytes / this.#partitionBytes,
        crowding(this.view, top, this.settings.depth),
      )
      if (load >= 1)
        chores.push(choreFor(top, load, () => this.#cascade(partitionOf(this.view, top))))
    }
    return chores
  }

  *spareTime(): Iterable<Proposal> {
    const view = this.view
    const { filterBits } = this.settings
    yield* reclaim(view, (node) => this.#merge(partitionOf(view, node), LAST), { filterBits })
    for (const node of [...stacksOn(view, MIDDLE), ...stacksOn(view, LAST)])
      yield this.#merge(partitionOf(view, node), LAST)
  }

  #cascade(partition: Partition): Step[] {
    const [top, middle, last] = partition
    const overflows = top && middle && last && isMiddleFull(top.bytes, middle.bytes, last.bytes)
    return this.#merge(partition, overflows ? LAST : MIDDLE)
  }

  /** Takes all that is above `level` along, in one pass. */
  #merge(partition: Partition, level: number): Step[] {
    const { filterBits } = this.settings
    return [{ kind: 'merge', slices: slicesOf(partition.slice(0, level + 1)), level, filterBits }]
  }
}
