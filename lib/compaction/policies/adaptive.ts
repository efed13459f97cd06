/**
 * The default. Its shape is the wide tree of `spill`, and it decides for each range of keys how far
 * to let that stack up:
 *
 * - Where only writes come, slices stack and spill, and each byte is written about once a level.
 * - Where reads come, a stack is merged once it has cost them as much as merging it will. That
 *   needs no guess at what the reads do next.
 * - Keys that arrive in order are moved to a leaf of their own, and never rewritten.
 * - When writes pause, it merges what may be holding dead versions.
 */
import {
  hasDataIn,
  indexAt,
  levelOf,
  nodeOf,
  nodesIn,
  overlaps,
  slicesIn,
  totalBytes,
} from '../geometry'
import type { Policy, Slice, Step, TreeNode } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { childrenOf, innerNodes, leavesOf, reshapeFamily, splitLeaves } from '../toolkit/family'
import { readCost } from '../toolkit/read-costs'
import { reclaim } from '../toolkit/reclaim'
import { repackSparseTable } from '../toolkit/repack'
import {
  filterBits,
  type FilterOptions,
  integer,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import { baseBytes, choreFor, crowding, isEmpty, moveToOwnNode, shortlist } from '../toolkit/stacks'

export interface AdaptiveOptions extends FilterOptions {
  /** The most children that a node may have. The default is 24. */
  fanout?: number
  /** How many runs a node may have where nobody reads. The default is 24. */
  depth?: number
  /** The size at which a leaf is split. The default is two memtables. */
  leafBytes?: number
}

/** @internal */
export const ADAPTIVE_DEFAULTS = {
  fanout: 24,
  depth: 24,
  leafMemtables: 2,
  innerMemtables: 6,
  /** A busy store merges a leaf that has this many times its oldest run stacked on it. */
  maxStacked: 2,
}

const SETTINGS = {
  fanout: integer(ADAPTIVE_DEFAULTS.fanout, 4, 256),
  depth: integer(ADAPTIVE_DEFAULTS.depth, 2, 100),
  leafBytes: optionalBytes,
  filterBits,
}

const LEAVES_PER_INNER_NODE = ADAPTIVE_DEFAULTS.innerMemtables / ADAPTIVE_DEFAULTS.leafMemtables

/** A quiet store merges a leaf that has this share of it lying above, on any level. */
const MAX_STACKED_WHEN_QUIET = 1 / 8

/** Making a table's file durable costs about as much as writing this many bytes. */
const BYTES_PER_JOB = 256 * 1024

export function adaptive(options: AdaptiveOptions = {}): Policy {
  return definePolicy('adaptive', SETTINGS, options, Adaptive)
}

/** An estimate of what lies over a node on the levels above. */
interface Overlay {
  bytes: number
  entries: number
}

/** To merge a node's newest `runs` with what lies over it. Reads have paid at a `gain` of 1. */
interface Offer {
  node: TreeNode
  level: number
  runs: number
  gain: number
}

const UNREAD = { gets: 0, seeks: 0 }

class Adaptive extends Design<Settings<typeof SETTINGS>> {
  readonly #leafBytes =
    this.settings.leafBytes ??
    ADAPTIVE_DEFAULTS.leafMemtables * Math.max(this.view.memtableBytes, this.view.tableBytes);

  *reshape(): Iterable<Proposal> {
    const { fanout } = this.settings
    const leafBytes = this.#leafBytes
    yield splitLeaves(this.view, (leaf) => leaf.bytes > leafBytes && baseBytes(leaf) > leafBytes)
    yield* reshapeFamily(this.view, { fanout, topNodes: fanout, leafBytes })
  }

  chores(): Chore[] {
    const view = this.view
    const { depth } = this.settings
    const chores: Chore[] = []
    for (const { node, level } of innerNodes(view)) {
      const byBytes = node.bytes / (LEAVES_PER_INNER_NODE * this.#leafBytes)
      const load = Math.max(byBytes, crowding(view, node, depth))
      if (load >= 1) chores.push(choreFor(node, load, () => this.#spill(node, level)))
    }
    for (const leaf of leavesOf(view)) {
      if (leaf.slices.length < 2) continue
      const base = baseBytes(leaf)
      const byBytes =
        (leaf.bytes - base) / (ADAPTIVE_DEFAULTS.maxStacked * Math.max(base, view.tableBytes))
      const load = Math.max(byBytes, crowding(view, leaf, depth))
      if (load >= 1) chores.push(choreFor(leaf, load, () => this.#merge(leaf.slices, this.last)))
    }
    return chores
  }

  *spareTime(): Iterable<Proposal> {
    const view = this.view
    for (const { node, level } of innerNodes(view))
      if (node.bytes > 0) yield this.#moveIfAlone(node, level)
    if (view.heat.size > 0) yield* this.#mergeForReaders()
    const { filterBits } = this.settings
    yield* reclaim(view, (node, level) => this.#sink(node, level), { filterBits })
    if (!view.isQuiet) return
    yield* this.#tidy()
    yield* repackSparseTable(view, filterBits, {
      overall: 0.1,
      perTable: 0.1,
      slackBytes: view.tableBytes / 4,
    })
  }

  #spill(node: TreeNode, level: number): Step[] {
    const moves = this.#moveIfAlone(node, level)
    return moves.length > 0 ? moves : this.#merge(node.slices, level + 1)
  }

  /** For garbage. Over little data, as where values stay in the log, one merge does all. */
  #sink(node: TreeNode, level: number): Step[] {
    const { levels } = this.view
    const below = slicesIn(levels.slice(level + 1), node)
    if (below.length === 0 || totalBytes(below) > this.#leafBytes) return this.#spill(node, level)
    return this.#merge([...node.slices, ...below], this.last)
  }

  /** Moves a slice of the oldest run straight to the leaves, if nothing lies under it. */
  #moveIfAlone(node: TreeNode, level: number): Step[] {
    const { levels, tableBytes } = this.view
    const slice = node.runs
      .at(-1)
      ?.find(
        (each) =>
          each.tombstones === 0 &&
          4 * each.bytes >= tableBytes &&
          !levels.slice(level + 1).some((below) => hasDataIn(below, each)),
      )
    return slice ? moveToOwnNode(this.view, slice, this.last) : []
  }

  /** The run that has been charged most, for its size, is merged with all that lies above it. */
  *#mergeForReaders(): Iterable<Step[]> {
    const view = this.view
    // A run has not paid for itself unless one of its slices has.
    const charged: Slice[] = []
    view.heat.forEach((reads, slice) => readCost(reads) >= slice.bytes && charged.push(slice))
    const offers = shortlist(charged, view.heat.size + Math.round(view.mix.gets + view.mix.seeks))
      .flatMap((slice) => this.#offerFor(slice) ?? [])
      .filter(({ gain }) => gain >= 1)
    for (const { node, level, runs } of offers.sort((a, b) => b.gain - a.gain))
      yield this.#mergeColumn(node, level, runs)
  }

  #offerFor(slice: Slice): Offer | undefined {
    const view = this.view
    const level = levelOf(view, slice)
    const [node] = nodesIn(view.levels[level], slice)
    if (!node) return undefined
    const runs = 1 + node.runs.findIndex((run) => run.includes(slice))
    let paid = 0
    for (const each of node.runs[runs - 1] ?? []) paid += readCost(view.heat.get(each) ?? UNREAD)
    const bytes = this.#overlayOf(node, level).bytes + totalBytes(node.runs.slice(0, runs).flat())
    return {
      node,
      level,
      runs,
      gain: paid / (bytes + Math.min(BYTES_PER_JOB, view.tableBytes / 4)),
    }
  }

  /** What lies over a leaf may all be overwrites, of larger values too. */
  *#tidy(): Iterable<Step[]> {
    for (const parent of this.view.levels[this.last - 1]?.nodes ?? []) {
      let overlay: Overlay | undefined
      for (const leaf of childrenOf(this.view, parent, this.last - 1)) {
        overlay ??= this.#overlayOf(leaf, this.last)
        if (isUntidy(leaf, overlay)) yield this.#mergeColumn(leaf, this.last, leaf.runs.length)
      }
    }
  }

  /** Merges the newest `runs` of a node with what lies over it, unless that is one run already. */
  #mergeColumn(node: TreeNode, level: number, runs: number): Step[] {
    const above = slicesIn(this.view.levels.slice(0, level), node)
    const own = node.runs.slice(0, runs).flat()
    const slices = [...above, ...own]
    const isStacked =
      runs > 1 ||
      above.some((upper) => slices.some((each) => each !== upper && overlaps(each, upper)))
    const { filterBits } = this.settings
    const range = { lower: node.lower, upper: node.upper }
    return isStacked ? [{ kind: 'merge', slices, range, level, filterBits }] : []
  }

  #merge(slices: readonly Slice[], level: number): Step[] {
    return [{ kind: 'merge', slices, level, filterBits: this.settings.filterBits }]
  }

  /** Each ancestor's contents are taken to lie evenly over the nodes of `level` in its range. */
  #overlayOf(node: TreeNode, level: number): Overlay {
    const { levels } = this.view
    const own = levels[level] ?? { nodes: [] }
    const overlay = { bytes: 0, entries: 0 }
    for (const above of levels.slice(0, level)) {
      const ancestor = above.nodes[indexAt(above, node.lower)]
      if (!ancestor || isEmpty(ancestor)) continue
      const covered = indexAt(own, ancestor.upper) - indexAt(own, ancestor.lower)
      overlay.bytes += ancestor.bytes / covered
      overlay.entries += ancestor.entries / covered
    }
    return overlay
  }
}

function isUntidy(leaf: TreeNode, overlay: Overlay): boolean {
  const base = leaf.runs.length > 1 ? nodeOf(leaf, leaf.runs.at(-1) ?? []) : leaf
  const allowed = 1 + MAX_STACKED_WHEN_QUIET
  return (
    leaf.bytes + overlay.bytes > allowed * base.bytes ||
    leaf.entries + overlay.entries > allowed * base.entries
  )
}
