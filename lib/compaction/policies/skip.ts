/**
 * "Building an Efficient Put-Intensive Key-Value Store with Skip-Tree", Yue, He, Li and Wang.
 *
 * Sorted levels, each with a buffer: the slices stacked on its tables. While a deeper buffer has
 * room, a node that is passed on jumps to it, but for the keys that a filter on the way may hold.
 * Nothing that it passes is rewritten. A buffer is emptied by the next ordinary merge that covers
 * it.
 */
import { hull, nodesWithData } from '../geometry'
import type { Policy, Step, TreeNode } from '../policy'
import { definePolicy } from '../toolkit/design'
import { integer, type Settings } from '../toolkit/settings'
import { Leveled, LEVELED, type LeveledOptions } from './leveled'

export interface SkipOptions extends LeveledOptions {
  /** How many runs a buffer holds on average. The default is 6, and 0 allows no jump. */
  buffer?: number
}

const SETTINGS = { ...LEVELED, buffer: integer(6, 0, 32) }

export function skip(options: SkipOptions = {}): Policy {
  return definePolicy('skip', SETTINGS, options, Skip)
}

class Skip extends Leveled<Settings<typeof SETTINGS>> {
  /** Ordinary merges pass by in turn, so a buffer may hold far more than the average meanwhile. */
  protected override maxRuns(): number {
    return 1 + 3 * this.settings.buffer
  }

  protected override passOn(node: TreeNode, level: number): Step[] {
    const next = level + 1
    // What may not jump stays in the next level's buffer.
    if (this.#hasRoom(node, next)) {
      for (let target = this.last; target > next; target--) {
        if (!this.#hasRoom(node, target)) continue
        const filterBits = this.filterBits()
        return [
          {
            kind: 'merge',
            slices: node.slices,
            level: next,
            filterBits,
            bypass: { level: target },
          },
        ]
      }
    }
    return this.pushDown(node, level)
  }

  /** Where a level has no data it has no buffer either, and an ordinary merge costs no more. */
  #hasRoom(node: TreeNode, level: number): boolean {
    const nodes = nodesWithData(this.view.levels[level], hull(node.slices))
    const buffered = nodes.reduce((sum, { runs }) => sum + runs.length - 1, 0)
    return buffered < this.settings.buffer * nodes.length
  }
}
