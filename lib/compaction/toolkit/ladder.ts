import { totalBytes } from '../geometry'
import type { Level, Step, TreeView } from '../policy'
import type { Chore } from './design'
import { isEmpty } from './stacks'

/** How many levels a tree should have, and how much each may hold. */
export interface Sizing {
  /** Adds or removes levels, or gives no steps. */
  resize(): Step[]
  /** For any level but the last. */
  budget(level: number): number
}

interface LadderShape {
  /** The size from which the ratios count. */
  baseBytes: number
  /** The most by which a rung may outgrow the one above it. */
  ratio: number
  /** The level of the first rung. */
  first: number
  /** How many levels share each rung but the last. The default is 1. */
  stride?: number
}

/**
 * Rungs whose sizes grow by equal ratios up to the last, which is as large as the data makes it.
 */
export class Ladder implements Sizing {
  readonly bytes: number
  readonly #view: TreeView
  readonly #shape: Required<LadderShape>
  readonly #rungs: number

  constructor(view: TreeView, shape: LadderShape) {
    this.#view = view
    this.#shape = { stride: 1, ...shape }
    this.#rungs = 1 + (view.levels.length - 1 - shape.first) / this.#shape.stride
    this.bytes = totalBytes(view.levels.slice(shape.first))
  }

  /** Rungs come and go near the top, where they are smallest, but never take the flushes' place. */
  resize(): Step[] {
    const { levels } = this.#view
    const { stride } = this.#shape
    if (levels.length < 2 || !Number.isInteger(this.#rungs))
      return [{ kind: 'addLevel', level: Math.max(1, levels.length - 1) }]
    const each = (kind: 'addLevel' | 'removeLevel') =>
      Array.from({ length: stride }, (): Step => ({ kind, level: 1 }))
    if (this.#rungs < this.#rungsFor(this.bytes)) return each('addLevel')
    const isVacant =
      levels.slice(1, 1 + stride).every(({ nodes }) => nodes.every(isEmpty)) &&
      !this.#view.merges.some((merge) => merge.topLevel <= stride && merge.bottomLevel >= 1)
    return this.#hasSpareRung() && isVacant ? each('removeLevel') : []
  }

  /** That of the level's whole rung. */
  budget(level: number): number {
    const { baseBytes, first, stride } = this.#shape
    if (level >= 1 && level <= stride && this.#hasSpareRung()) return 0
    const rung = 1 + Math.floor((level - first) / stride)
    return baseBytes * Math.max(1, this.bytes / baseBytes) ** (rung / this.#rungs)
  }

  #rungsFor(bytes: number): number {
    const { baseBytes, ratio, first } = this.#shape
    return Math.max(2 - first, rungsFor(bytes / baseBytes, ratio))
  }

  /** Only once the data has halved, so that a store near a threshold does not go back and forth. */
  #hasSpareRung(): boolean {
    return this.#rungs > this.#rungsFor(2 * this.bytes)
  }
}

/** How many steps of at most `ratio` make up `growth`. */
export function rungsFor(growth: number, ratio: number): number {
  return Math.ceil(Math.log(growth) / Math.log(ratio))
}

/** The chore of a level that is over its budget, if it is. An empty one never is. */
export function overBudget({ bytes }: Level, budget: number, propose: Chore['propose']): Chore[] {
  const load = bytes / Math.max(1, budget)
  return load >= 1 ? [{ load, overdueBytes: Math.max(0, bytes - budget), propose }] : []
}
