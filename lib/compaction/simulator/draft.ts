/** The simulator's tree. It follows the rules of native/tree/, and refuses in the same words. */
import { ALL_KEYS, hull, indexAt, nodeOf, nodesIn, overlaps } from '../geometry'
import type { KeyRange, Slice, TreeNode } from '../policy'
import type { Tables } from './tables'

export interface NamedLevel {
  readonly id: symbol
  readonly nodes: readonly TreeNode[]
}

/** What taking some slices out of the tree has found around them. */
export interface Taking {
  top: number
  bottom: number
  newer: Set<Slice>
  older: { slice: Slice; level: number }[]
}

export function emptyLevel(): NamedLevel {
  return { id: Symbol(), nodes: [nodeOf(ALL_KEYS, [])] }
}

/** Lets each slice sink as far as those that it overlaps allow. */
function settledNode(range: KeyRange, slices: readonly Slice[]): TreeNode {
  const runs: Slice[][] = []
  for (const slice of slices.toReversed()) {
    const height = runs.findLastIndex((run) => run.some((other) => overlaps(other, slice))) + 1
    ;(runs[height] ??= []).push(slice)
  }
  for (const run of runs) run.sort((a, b) => (a.lower < b.lower ? -1 : 1))
  return nodeOf(range, runs.reverse().flat())
}

function wouldReorder(slice: Slice): Error {
  return new Error(`it would carry data past slice ${slice.id}, which shares keys with it`)
}

/** The next version of a tree. After a method has thrown, it must be thrown away. */
export class Draft {
  readonly levels: NamedLevel[]
  readonly #tables: Tables

  constructor(levels: readonly NamedLevel[], tables: Tables) {
    this.levels = [...levels]
    this.#tables = tables
  }

  nodes(level: number): readonly TreeNode[] {
    const nodes = this.levels[level]?.nodes
    if (!nodes) throw new Error(`there is no level ${level}`)
    return nodes
  }

  nodesIn(level: number, range: KeyRange): TreeNode[] {
    return nodesIn({ nodes: this.nodes(level) }, range)
  }

  boundariesIn(level: number, range: KeyRange): string[] {
    return this.nodesIn(level, range)
      .slice(1)
      .map((node) => node.lower)
  }

  split(level: number, key: string): void {
    const nodes = this.nodes(level)
    const node = nodes[indexAt({ nodes }, key)]
    if (!node || node.lower === key) return
    const halves = [
      { lower: node.lower, upper: key },
      { lower: key, upper: node.upper },
    ].map((half) => settledNode(half, this.#clipped(node.slices, half)))
    this.#replace(level, [node], halves)
  }

  join(level: number, key: string): void {
    const nodes = this.nodes(level)
    const at = indexAt({ nodes }, key)
    const [left, right] = [nodes[at - 1], nodes[at]]
    if (!left || right?.lower !== key) return
    this.#replace(
      level,
      [left, right],
      [settledNode(hull([left, right]), [...left.slices, ...right.slices])],
    )
  }

  /** Removes `inputs`, which are to go to `target`. */
  take(inputs: readonly Slice[], target: number): Taking {
    const taken: { slice: Slice; place: number }[] = []
    const others: { slice: Slice; place: number; level: number }[] = []
    const taking: Taking = { top: target, bottom: target, newer: new Set(), older: [] }
    let place = 0
    for (const level of this.levels.keys()) {
      for (const node of this.nodesIn(level, hull(inputs))) {
        const kept: Slice[] = []
        const takenBefore = taken.length
        for (const slice of node.slices.flatMap((each) => this.#cutAround(each, inputs))) {
          place++
          if (inputs.some((input) => sharesData(input, slice))) taken.push({ slice, place })
          else others.push({ slice: (kept[kept.length] = slice), place, level })
        }
        if (taken.length === takenBefore) continue
        this.#replace(level, [node], [settledNode(node, kept)])
        taking.top = Math.min(taking.top, level)
        taking.bottom = Math.max(taking.bottom, level)
      }
    }
    for (const { slice, place, level } of others) {
      const touched = taken.filter((part) => overlaps(part.slice, slice))
      const isNewer = touched.some((part) => place < part.place)
      const isOlder = touched.some((part) => place > part.place)
      if ((isNewer && (isOlder || level > target)) || (isOlder && level < target))
        throw wouldReorder(slice)
      if (isNewer) taking.newer.add(slice)
      if (isOlder) taking.older.push({ slice, level })
    }
    return taking
  }

  /**
   * Puts `outputs` under what is newer, and over the rest. Without a taking they are the newest.
   */
  put(outputs: readonly Slice[], level: number, taking?: Taking): void {
    if (outputs.length === 0) return
    for (const node of this.nodesIn(level, hull(outputs))) {
      const arriving = this.#clipped(outputs, node)
      if (arriving.length === 0) continue
      const above: Slice[] = []
      const below: Slice[] = []
      for (const slice of node.slices.toReversed()) {
        const goesAbove = taking?.newer.has(slice) || above.some((other) => overlaps(other, slice))
        if (goesAbove && taking?.older.some((each) => each.slice === slice))
          throw wouldReorder(slice)
        ;(goesAbove ? above : below).unshift(slice)
      }
      this.#replace(level, [node], [settledNode(node, [...above, ...arriving, ...below])])
    }
  }

  #clipped(slices: readonly Slice[], range: KeyRange): Slice[] {
    return slices.flatMap((slice) => this.#tables.clip(slice, range))
  }

  /** So that each piece is wholly inside an input or wholly outside them all. */
  #cutAround(slice: Slice, inputs: readonly Slice[]): Slice[] {
    const bounds = inputs
      .filter((input) => sharesData(input, slice))
      .flatMap(({ lower, upper }) => [lower, upper])
    if (bounds.length === 0) return [slice]
    const keys = [ALL_KEYS.lower, ...bounds.sort(), ALL_KEYS.upper]
    return keys
      .slice(1)
      .flatMap((upper, at) => this.#tables.clip(slice, { lower: keys[at] ?? '', upper }))
  }

  #replace(index: number, old: readonly TreeNode[], fresh: readonly TreeNode[]): void {
    const level = this.levels[index]
    if (!level) return
    const at = indexAt(level, hull(old).lower)
    this.levels[index] = { id: level.id, nodes: level.nodes.toSpliced(at, old.length, ...fresh) }
  }
}

function sharesData(a: Slice, b: Slice): boolean {
  return a.table === b.table && overlaps(a, b)
}
