/**
 * "Less is More: De-amplifying I/Os for Key-value Stores with a Log-assisted LSM-tree", Huang, Jia,
 * Shen, Shao and Chen.
 *
 * Under each sorted level but the last lies a log, in which tables may overlap. A full level parks
 * its hottest and sparsest tables there, by an edit. A full log merges its coldest and densest
 * range into the next sorted level, so that tables which were parked over one another share one
 * merge.
 */
import { bytesIn } from '../distribution'
import { hull, nodesWithData, slicesIn, slicesOf, totalBytes } from '../geometry'
import type { KeyRange, Level, Policy, Slice, Step, TreeNode, TreeView } from '../policy'
import { definePolicy, type Proposal } from '../toolkit/design'
import { number, type Settings } from '../toolkit/settings'
import {
  joinPairs,
  middleOf,
  moveStack,
  moveToOwnNode,
  shortlist,
  splitAt,
} from '../toolkit/stacks'
import { Leveled, LEVELED, type LeveledOptions } from './leveled'

export interface SideLogOptions extends LeveledOptions {
  /** The share of the tree that all the logs together may hold. The default is 0.1. */
  logShare?: number
  /** How much hotness counts against sparseness, from 0 to 1. The default is 0.5. */
  hotnessWeight?: number
}

const SETTINGS = { ...LEVELED, logShare: number(0.1, 0.01, 0.5), hotnessWeight: number(0.5, 0, 1) }

/** A log takes its room from the level above it, but leaves that this share. */
const MIN_SORTED_SHARE = 0.2

/**
 * A get looks at every slice of a node, so a log is divided into nodes of about this many a run.
 */
const SLICES_PER_RUN = 4

const MAX_LOG_RUNS = 32
const MAX_TABLES_REWRITTEN = 10

export function sideLog(options: SideLogOptions = {}): Policy {
  return definePolicy('side-log', SETTINGS, options, SideLog)
}

interface Candidate {
  hotness: number
  sparseness: number
  steps(): Step[]
}

const isLog = (level: number): boolean => level % 2 === 0

class SideLog extends Leveled<Settings<typeof SETTINGS>> {
  constructor(view: TreeView, settings: Settings<typeof SETTINGS>) {
    super(view, settings, 2)
  }

  protected override budget(level: number): number {
    let upperBytes = 0
    for (let sorted = 1; sorted < this.last; sorted += 2) upperBytes += this.sizing.budget(sorted)
    const allowed = (this.settings.logShare * this.sizing.bytes) / Math.max(1, upperBytes)
    const logShare = Math.min(allowed, 1 - MIN_SORTED_SHARE)
    return this.sizing.budget(level) * (isLog(level) ? logShare : 1 - logShare)
  }

  protected override maxRuns(level: number): number {
    return isLog(level) ? MAX_LOG_RUNS : 1
  }

  protected override reshapeLevel(index: number, level: Level): Step[] {
    if (!isLog(index)) return super.reshapeLevel(index, level)
    const wide = level.nodes.filter(
      (node) => node.slices.length > 2 * SLICES_PER_RUN * node.runs.length,
    )
    const splits = splitAt(
      index,
      wide.map((node) => middleOf(this.view, node)),
    )
    if (splits.length > 0) return splits
    return joinPairs(
      index,
      level.nodes,
      (a, b) => a.slices.length + b.slices.length <= SLICES_PER_RUN,
    )
  }

  protected override *relieve(index: number, level: Level): Iterable<Proposal> {
    const ranked = isLog(index)
      ? this.#byWeight(this.#rangesOfLog(index, level))
      : this.#byWeight(this.#tablesOfSorted(index, level)).reverse()
    for (const candidate of ranked) yield candidate.steps()
  }

  protected override pushDown(node: TreeNode, level: number): Step[] {
    if (level === 0) return super.pushDown(node, level)
    if (!isLog(level)) return moveStack(node, level + 1)
    const seed = node.slices.findLast((slice) => this.view.garbage().has(slice)) ?? node
    return this.#aggregate(this.#rangeAround(seed, level), level)
  }

  #tablesOfSorted(index: number, level: Level): Candidate[] {
    return shortlist(level.nodes, level.bytes)
      .filter((node) => node.slices.length > 0)
      .map((node) => ({
        hotness: hotnessOf(node.slices),
        sparseness: this.#sparseness(node.bytes, hull(node.slices), index + 2),
        steps: () => this.pushDown(node, index),
      }))
  }

  #rangesOfLog(index: number, level: Level): Candidate[] {
    const oldest = level.nodes.flatMap((node) => node.runs.at(-1) ?? [])
    return shortlist(oldest, level.bytes).map((seed) => {
      const range = this.#rangeAround(seed, index)
      const parked = slicesIn([level], range)
      return {
        hotness: hotnessOf(parked),
        sparseness: this.#sparseness(bytesIn(this.view, parked, range), range, index + 1),
        steps: () => this.#aggregate(range, index),
      }
    })
  }

  /** The first few tables that a merge of `seed` would rewrite. The rest of it stays parked. */
  #rangeAround(seed: KeyRange, log: number): KeyRange {
    const under = nodesWithData(this.view.levels[log + 1], seed)
    const range = hull([seed, ...slicesOf(under)])
    return { lower: range.lower, upper: under[MAX_TABLES_REWRITTEN]?.lower ?? range.upper }
  }

  #aggregate(range: KeyRange, log: number): Step[] {
    const slices = slicesIn(this.view.levels.slice(log, log + 2), range)
    const [only] = slices
    const isAlone = slices.length === 1 && only?.tombstones === 0
    if (isAlone) return moveToOwnNode(this.view, only, log + 1)
    return [{ kind: 'merge', slices, range, level: log + 1, ...this.output(log + 1) }]
  }

  /**
   * By what it would make a merge rewrite. The paper's guess from the keys fails on a shared
   * prefix.
   */
  #sparseness(bytes: number, range: KeyRange, sortedLevel: number): number {
    const under = totalBytes(nodesWithData(this.view.levels[sortedLevel], range))
    return Math.log2((under + 1) / (bytes + 1))
  }

  /** From the coldest and densest to the hottest and sparsest. */
  #byWeight(candidates: Candidate[]): Candidate[] {
    // Differences of less than one doubling are noise, and are not stretched.
    const spread = (values: number[]) => Math.max(1, Math.max(...values) - Math.min(...values))
    const { hotnessWeight } = this.settings
    const perHotness = hotnessWeight / spread(candidates.map((each) => each.hotness))
    const perSparseness = (1 - hotnessWeight) / spread(candidates.map((each) => each.sparseness))
    const weightOf = (each: Candidate) =>
      perHotness * each.hotness + perSparseness * each.sparseness
    return candidates.sort((a, b) => weightOf(a) - weightOf(b))
  }
}

/** In doublings: how many versions each entry stood for when it was written. */
function hotnessOf(slices: readonly Slice[]): number {
  let writes = 1
  let entries = 1
  for (const slice of slices) {
    writes += slice.writes
    entries += slice.entries
  }
  return Math.log2(writes / entries)
}
