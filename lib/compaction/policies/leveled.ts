/**
 * "The Log-Structured Merge-Tree (LSM-Tree)", O'Neil, Cheng, Gawlick and O'Neil.
 *
 * Flushes stack up on the top level. Each level below is one sorted run, with one slice to a node,
 * and their sizes grow by equal ratios up to the last, which is as large as the data makes it.
 */
import { checkFields, checkInteger, checkNumber } from '../../checks'
import { isWorthReclaiming } from '../garbage'
import { hull, isReserved, nodesWithData, overlaps, slicesOf, totalBytes } from '../geometry'
import type { Garbage, KeyRange, Level, Policy, Slice, Step, TreeNode, TreeView } from '../policy'

export interface LeveledOptions {
  /** The most by which a level may outgrow the one above it. The default is 10. */
  ratio?: number
  /** How many flushes stack up before they are merged down. The default is 4. */
  depth?: number
  /** Filter bits for each key. The default is 10. */
  filterBits?: number
}

type Settings = Required<LeveledOptions>

const DEFAULTS: Settings = { ratio: 10, depth: 4, filterBits: 10 }

/** The top level is split so that no merge from it rewrites more than this many tables. */
const MAX_TABLES_UNDER_TOP_NODE = 8

const MAX_TABLES_MERGED_IN_PLACE = 8

export function leveled(options: LeveledOptions = {}): Policy {
  const given = checkFields(options, 'The options of leveled', Object.keys(DEFAULTS))
  const settings: Settings = {
    ratio: checkNumber(given.ratio ?? DEFAULTS.ratio, 'The option ratio', 2, 1000),
    depth: checkInteger(given.depth ?? DEFAULTS.depth, 'The option depth', 1, 1000),
    filterBits: checkNumber(
      given.filterBits ?? DEFAULTS.filterBits,
      'The option filterBits',
      0,
      64,
    ),
  }
  const text = JSON.stringify(settings)
  return {
    name: text === JSON.stringify(DEFAULTS) ? 'leveled' : `leveled(${text})`,
    plan: (view) => ({ steps: new Planner(view, settings).steps() }),
    backlog: (view) => new Planner(view, settings).backlog(),
  }
}

/** A level that has a level below it, and how full it is: at 1 it is due to pass data on. */
interface Source {
  index: number
  level: Level
  below: Level
  load: number
}

class Planner {
  readonly #view: TreeView
  readonly #settings: Settings
  readonly #top: readonly TreeNode[]
  readonly #topBytes: number
  readonly #sortedLevels: number
  readonly #sortedBytes: number

  constructor(view: TreeView, settings: Settings) {
    this.#view = view
    this.#settings = settings
    this.#top = view.levels[0]?.nodes ?? []
    this.#topBytes = settings.depth * view.memtableBytes
    this.#sortedLevels = view.levels.length - 1
    this.#sortedBytes = totalBytes(view.levels.slice(1))
  }

  steps(): Step[] {
    const edits = this.#resize() ?? this.#joinEmptyNodes()
    if (edits.length > 0 || this.#view.freeThreads === 0) return edits
    const due = this.#sources().filter(({ load }) => load >= 1)
    for (const source of due.sort((a, b) => b.load - a.load)) {
      const steps = source.index === 0 ? this.#drainTop(source) : this.#drainSorted(source)
      if (steps) return steps
    }
    return this.#reclaim() ?? []
  }

  backlog(): number {
    let bytes = totalBytes(this.#top.filter((node) => node.slices.length >= this.#settings.depth))
    for (const { index, level } of this.#sources().slice(1))
      bytes += Math.max(0, level.bytes - this.#budget(index))
    return bytes
  }

  #levelsFor(bytes: number): number {
    return Math.max(1, Math.ceil(Math.log(bytes / this.#topBytes) / Math.log(this.#settings.ratio)))
  }

  /** Only once the data has halved, so that a store near a threshold does not go back and forth. */
  #hasSpareLevel(): boolean {
    return this.#sortedLevels > this.#levelsFor(2 * this.#sortedBytes)
  }

  #budget(index: number): number {
    if (index === 1 && this.#hasSpareLevel()) return 0
    const growth = Math.max(1, this.#sortedBytes / this.#topBytes)
    return this.#topBytes * growth ** (index / this.#sortedLevels)
  }

  #sources(): Source[] {
    return this.#view.levels.flatMap((level, index) => {
      const below = this.#view.levels[index + 1]
      if (!below) return []
      const load =
        index === 0
          ? level.nodes.reduce((most, node) => Math.max(most, node.slices.length), 0) /
            this.#settings.depth
          : (level.bytes + 1) / (this.#budget(index) + 1)
      return [{ index, level, below, load }]
    })
  }

  /** Levels come and go just under the top, where they are smallest. */
  #resize(): Step[] | undefined {
    if (this.#sortedLevels < this.#levelsFor(this.#sortedBytes))
      return [{ kind: 'addLevel', level: 1 }]
    const isEmpty = this.#view.levels[1]?.nodes.every((node) => node.slices.length === 0)
    const isInUse = this.#view.merges.some((merge) => merge.topLevel <= 1 && merge.bottomLevel >= 1)
    return this.#hasSpareLevel() && isEmpty && !isInUse
      ? [{ kind: 'removeLevel', level: 1 }]
      : undefined
  }

  #joinEmptyNodes(): Step[] {
    const steps: Step[] = []
    this.#view.levels.forEach(({ nodes }, level) => {
      nodes.forEach((node, at) => {
        if (node.slices.length > 0 || nodes.length === 1) return
        if (level > 0) {
          steps.push({ kind: 'join', level, key: at === 0 ? node.upper : node.lower })
        } else if (steps.length === 0 && this.#isWorthJoining(nodes[at - 1], node)) {
          steps.push({ kind: 'join', level, key: node.lower })
        }
      })
    })
    return steps
  }

  #isWorthJoining(before: TreeNode | undefined, node: TreeNode): boolean {
    const below = this.#view.levels[1]
    if (!below || before?.slices.length !== 0) return false
    const under = nodesWithData(below, hull([before, node]))
    return (
      under.length <= 1 ||
      totalBytes(under) < (MAX_TABLES_UNDER_TOP_NODE * this.#view.tableBytes) / 4
    )
  }

  #drainTop({ level, below }: Source): Step[] | undefined {
    const [node] = level.nodes
      .filter(
        (each) => each.slices.length >= this.#settings.depth && !isReserved(this.#view, each, 0, 1),
      )
      .sort((a, b) => b.slices.length - a.slices.length)
    return node && this.#drainTopNode(node, below)
  }

  #drainTopNode(node: TreeNode, below: Level): Step[] {
    const range = hull(node.slices)
    const under = nodesWithData(below, range)
    const middle = under[under.length >>> 1]
    if (
      middle &&
      under.length > 2 &&
      totalBytes(under) > MAX_TABLES_UNDER_TOP_NODE * this.#view.tableBytes
    ) {
      return [{ kind: 'split', level: 0, key: middle.lower }]
    }
    return this.#pushDown(node.slices, under, 1, node)
  }

  /** Takes the node that moves the most data for each byte rewritten beneath it. */
  #drainSorted({ index, level, below }: Source): Step[] | undefined {
    let best: { node: TreeNode; under: TreeNode[]; cost: number } | undefined
    for (const node of level.nodes) {
      if (node.slices.length === 0) continue
      const range = hull(node.slices)
      const under = nodesWithData(below, range)
      const cost = totalBytes(under) / (node.bytes + 1)
      if (best && cost >= best.cost) continue
      if (!isReserved(this.#view, hull([range, ...slicesOf(under)]), index, index + 1))
        best = { node, under, cost }
    }
    return best && this.#pushDown(best.node.slices, best.under, index + 1)
  }

  /** Deletes are small, so sizes alone might never carry them to the data that they hide. */
  #reclaim(): Step[] | undefined {
    const garbage = this.#view.garbage()
    if (garbage.size === 0) return undefined
    const isDue = (node: TreeNode) =>
      isWorthReclaiming(garbageOf(node, garbage), this.#view.tableBytes)
    for (const { index, level, below } of this.#sources()) {
      for (const node of level.nodes.filter(isDue)) {
        const under = nodesWithData(below, hull(node.slices))
        if (isReserved(this.#view, hull([node, ...slicesOf(under)]), index, index + 1)) continue
        return index === 0
          ? this.#drainTopNode(node, below)
          : this.#pushDown(node.slices, under, index + 1)
      }
    }
    return this.#reclaimLast(isDue)
  }

  /**
   * Deletes that a snapshot has kept to the last level are merged in place. Neighbours go together,
   * or each would leave a scrap of a table.
   */
  #reclaimLast(isDue: (node: TreeNode) => boolean): Step[] | undefined {
    const last = this.#sortedLevels
    const run: TreeNode[] = []
    for (const node of this.#view.levels[last]?.nodes ?? []) {
      if (isDue(node) && !isReserved(this.#view, node, last, last)) run.push(node)
      else if (run.length > 0) break
      if (run.length === MAX_TABLES_MERGED_IN_PLACE) break
    }
    return run.length > 0 ? this.#pushDown(slicesOf(run), [], last) : undefined
  }

  #pushDown(
    slices: readonly Slice[],
    under: readonly TreeNode[],
    level: number,
    range?: KeyRange,
  ): Step[] {
    if (under.length === 0 && canMove(slices))
      return slices.flatMap((slice) => moveToOwnNode(this.#view, slice, level))
    const { filterBits } = this.#settings
    return [
      {
        kind: 'merge',
        slices: [...slices, ...slicesOf(under)],
        range,
        level,
        filterBits,
        ownNodes: true,
      },
    ]
  }
}

/** A node's slices lie over much the same data. */
function garbageOf(node: TreeNode, bySlice: ReadonlyMap<number, Garbage>): Garbage {
  const parts = node.slices.flatMap(({ id }) => bySlice.get(id) ?? [])
  return {
    bytes: totalBytes(parts),
    amongBytes: parts.reduce((most, part) => Math.max(most, part.amongBytes), 0),
  }
}

/** Tombstones are dropped only by a merge, so moving them could strand them on the last level. */
function canMove(slices: readonly Slice[]): boolean {
  return slices.every(
    (slice, at) =>
      slice.tombstones === 0 && !slices.slice(0, at).some((other) => overlaps(slice, other)),
  )
}

/** For a slice with no data under it. */
function moveToOwnNode(view: TreeView, slice: Slice, level: number): Step[] {
  const inside = (view.levels[level]?.nodes ?? []).filter(
    ({ lower }) => lower > slice.lower && lower < slice.upper,
  )
  return [
    { kind: 'split', level, key: slice.lower },
    { kind: 'split', level, key: slice.upper },
    ...inside.map(({ lower }): Step => ({ kind: 'join', level, key: lower })),
    { kind: 'move', slices: [slice], level },
  ]
}
