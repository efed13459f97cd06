/**
 * "Bridging the Gap Between Theory and Practice on Insertion-Intensive Database", Zeighami and
 * Wong.
 *
 * A search tree in which every node has one run, of the same budget at every depth. A node over
 * budget flushes its lowest keys, a budget's worth, by one merge for each child, and is itself only
 * trimmed. Then its largest child does the same, and no other, so a cascade has one flush a depth.
 */
import { keysAt } from '../distribution'
import { indexAt, intersection, overlaps, totalBytes } from '../geometry'
import type { Plan, Policy, Slice, Step, TreeNode } from '../policy'
import { type Chore, definePolicy, Design, type Proposal } from '../toolkit/design'
import { childrenAt, childrenOf, innerNodes, reshapeFamily, splitLeaves } from '../toolkit/family'
import { reclaim } from '../toolkit/reclaim'
import {
  filterBits,
  type FilterOptions,
  integer,
  optionalBytes,
  type Settings,
} from '../toolkit/settings'
import { crowding, mostBy, stacksOn, withWhatIsInTheWay } from '../toolkit/stacks'

export interface NestedOptions extends FilterOptions {
  /** The most children that a node may have. The default is 4. */
  fanout?: number
  /** The budget of each node's run. The default is three memtables. */
  runBytes?: number
}

const SETTINGS = { fanout: integer(4, 3, 32), runBytes: optionalBytes, filterBits }

/** Small flushes leave the root before they fill it, once there are this many. */
const MAX_ROOT_RUNS = 8

export function nested(options: NestedOptions = {}): Policy {
  return definePolicy('nested', SETTINGS, options, Nested)
}

/** Its saved state names the node that was flushed last, as `level:key`, while a cascade lasts. */
class Nested extends Design<Settings<typeof SETTINGS>> {
  readonly #runBytes = this.settings.runBytes ?? 3 * this.view.memtableBytes;

  *reshape(): Iterable<Proposal> {
    const leafBytes = this.#runBytes
    yield splitLeaves(this.view, (leaf) => leaf.bytes > leafBytes)
    yield* reshapeFamily(this.view, { fanout: this.settings.fanout, topNodes: 1, leafBytes })
  }

  chores(): Chore[] {
    const root = this.view.levels[0]?.nodes[0]
    if (!root) return []
    const overdueBytes = Math.max(0, root.bytes - this.#runBytes)
    return [{ load: 1, overdueBytes, propose: () => this.#cascade(root) }]
  }

  *spareTime(): Iterable<Proposal> {
    const view = this.view
    if (view.merges.length > 0) return
    const { filterBits } = this.settings
    yield* reclaim(view, (node, level) => this.#flush(node, level), { filterBits })
    for (let level = 1; level <= this.last; level++) {
      for (const { slices } of stacksOn(view, level))
        yield [{ kind: 'merge', slices, level, filterBits }]
    }
  }

  /** One flush at a time, and the root waits until the cascade before has ended. */
  *#cascade(root: TreeNode): Iterable<Proposal> {
    const view = this.view
    if (view.merges.length > 0) return
    if (view.state !== '') {
      const level = parseInt(view.state)
      const parents = view.levels[level] ?? { nodes: [] }
      const parent = parents.nodes[indexAt(parents, view.state.slice(view.state.indexOf(':') + 1))]
      yield (parent && this.#flushLargestChild(parent, level)) ?? { steps: [], state: '' }
    }
    // Splits, and trees that other policies have shaped, can take siblings past their joint bound.
    for (const parent of innerNodes(view)) {
      if (parent.level + 1 === this.last) continue
      if (totalBytes(childrenAt(view, parent)) > (parent.childCount + 1) * this.#runBytes)
        yield this.#flushLargestChild(parent.node, parent.level) ?? []
    }
    if (root.bytes >= this.#runBytes || crowding(view, root, MAX_ROOT_RUNS) >= 1)
      yield this.#flush(root, 0)
  }

  #flushLargestChild(parent: TreeNode, level: number): Plan | undefined {
    if (level + 1 >= this.last) return undefined
    const child = mostBy(childrenOf(this.view, parent, level), (each) => each.bytes)
    return child && child.bytes > this.#runBytes ? this.#flush(child, level + 1) : undefined
  }

  #flush(node: TreeNode, level: number): Plan {
    const view = this.view
    const moved = level === 0 ? this.#oldestOf(node) : node.slices
    const share = this.#runBytes / totalBytes(moved)
    const isWhole = share >= 1 || (level === 0 && node.runs.length > 1)
    const [upper = node.upper] = isWhole ? [] : keysAt(view, moved, [share])
    const { filterBits } = this.settings
    const steps = childrenOf(view, node, level).flatMap((child): Step[] => {
      const range = intersection(child, { lower: node.lower, upper })
      if (range.lower >= range.upper || !moved.some((slice) => overlaps(slice, range))) return []
      const slices = withWhatIsInTheWay(moved, range, view.levels[level + 1])
      return [{ kind: 'merge', slices, range, level: level + 1, filterBits }]
    })
    return { steps, state: `${level}:${node.lower}` }
  }

  /** The root's run is the flushes that fill one budget. Later ones are the next root. */
  #oldestOf(root: TreeNode): Slice[] {
    const oldest: Slice[] = []
    for (const run of root.runs.toReversed()) {
      if (totalBytes(oldest) < this.#runBytes) oldest.push(...run)
    }
    return oldest
  }
}
