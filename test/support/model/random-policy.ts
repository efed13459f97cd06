import type { VarveError } from 'varve'
import { ALL_KEYS, type KeyRange, type Plan, type Policy, type Step } from 'varve/policies'
import type { Bypass, Slice, TreeView } from 'varve/policies'
import { Random } from '../random'
import { KiB } from '../stores'
import type { Operations } from './operations'
import type { World } from './world'

const MAX_LEVELS = 6

const overlaps = (a: KeyRange, b: KeyRange): boolean => a.lower < b.upper && b.lower < a.upper
const slicesOf = (view: TreeView): Slice[] =>
  view.levels.flatMap(({ nodes }) => nodes.flatMap((node) => node.slices))

/** Asks for steps with no regard for the rules, and counts what the core makes of them. */
export class RandomPolicy implements Policy {
  readonly name = 'random'
  readonly accepted: Record<string, number> = {}
  readonly refusals = new Set<string>()
  readonly #random: Random
  #serial = 0
  #proposed: string[] = []
  #plansLeft = 0
  #retainAt: number | undefined

  constructor(seed: number) {
    this.#random = new Random(~seed)
  }

  /** It idles unless provoked, so that the store can settle. */
  provoke(): void {
    this.#plansLeft = 8
    this.#retainAt = this.#random.pick([undefined, 2, 3])
  }

  /** What a run needs to use it. */
  subject() {
    const provoke = ({ db }: World) => {
      this.provoke()
      // A refusal puts planning off, and this brings it forward.
      return db.resume()
    }
    const operations: Operations = { provoke: [700, provoke] }
    return { options: { compaction: this }, operations, tolerates: this.#isRefusal }
  }

  /**
   * Whether `error` is the core refusing a step, or discarding a merge that an edit has undercut.
   */
  readonly #isRefusal = ({ message }: VarveError): boolean => {
    const reason = /(?:was refused|A merge was discarded): (.*)/.exec(message)?.[1]
    if (reason) this.refusals.add(reason.replace(/\d+/g, 'N'))
    return reason !== undefined
  }

  plan(view: TreeView): Plan {
    // A plan's state is saved only along with its steps.
    if (view.state === String(this.#serial)) {
      for (const kind of this.#proposed) this.accepted[kind] = (this.accepted[kind] ?? 0) + 1
    }
    this.#proposed = []
    if (this.#plansLeft === 0) return { steps: [], retainAt: this.#retainAt }
    this.#plansLeft--
    const count = this.#random.pick([1, 1, 1, 2, 3])
    return {
      steps: Array.from({ length: count }, () => this.#step(view)),
      state: String(++this.#serial),
      retainAt: this.#retainAt,
    }
  }

  backlog(): number {
    return 0
  }

  #step(view: TreeView): Step {
    const random = this.#random
    const count = view.levels.length
    const level = random.oneIn(40) ? count : random.below(count)
    const kind = random.weighted<Step['kind']>([
      [count < MAX_LEVELS ? 2 : 0, 'addLevel'],
      [1, 'removeLevel'],
      [3, 'split'],
      [3, 'join'],
      [10, 'move'],
      [10, 'merge'],
    ])
    this.#proposed.push(kind)
    if (kind === 'addLevel') return { kind, level: random.below(count + 1) }
    if (kind === 'removeLevel') return { kind, level }
    if (kind === 'split') return { kind, level, key: this.#key(view) }
    if (kind === 'join')
      return { kind, level, key: random.pick(view.levels[level % count].nodes).lower }

    const from = random.below(count)
    const range = random.oneIn(2) ? this.#range(view) : undefined
    const slices = this.#slices(view, from, range ?? ALL_KEYS, kind === 'move')
    if (level < from && slices.length === 1) this.#proposed.push('upward')
    if (range) this.#proposed.push('clipped')
    if (kind === 'move') return { kind, level, slices, range }
    const bypass = random.oneIn(2) && level < count - 1 ? this.#bypass(level, count) : undefined
    return {
      kind,
      level,
      slices,
      range,
      cuts: Array.from({ length: random.below(3) }, () => this.#key(view)),
      tableBytes: random.pick([8 * KiB, 64 * KiB, 1024 * KiB]),
      filterBits: random.pick([0, 1, 10]),
      ownNodes: random.oneIn(2),
      bypass,
    }
  }

  #bypass(level: number, count: number): Bypass {
    this.#proposed.push('bypass')
    const random = this.#random
    return { level: random.between(level + 1, count - 1), hotAt: random.pick([undefined, 2]) }
  }

  #slices(view: TreeView, level: number, range: KeyRange, preferOne: boolean): Slice[] {
    const random = this.#random
    const within = (slices: readonly Slice[]) => slices.filter((slice) => overlaps(slice, range))
    const stacks = view.levels[level].nodes.map(({ slices }) => within(slices))
    const stack = random.pick(stacks.filter((slices) => slices.length > 0)) ?? []
    const start = random.below(stack.length)
    return random.weighted<() => Slice[]>([
      [preferOne ? 20 : 2, () => stack.slice(start, start + 1)],
      [4, () => stack.slice(start, start + random.between(2, 5))],
      [3, () => stack],
      [2, () => stack.filter(() => random.oneIn(2))],
      [2, () => within(slicesOf({ ...view, levels: view.levels.slice(level, level + 2) }))],
      [1, () => within(slicesOf(view)).filter(() => random.oneIn(3))],
    ])()
  }

  #range(view: TreeView): KeyRange {
    const [lower, upper] = [this.#key(view), this.#key(view)].sort()
    return lower < upper ? { lower, upper } : ALL_KEYS
  }

  /** The edge of a slice, or a key from the middle of the data. */
  #key(view: TreeView): string {
    const random = this.#random
    const slice = random.pick(slicesOf(view))
    if (slice && random.oneIn(2)) return random.pick([slice.lower, slice.upper])
    return `k${String(random.below(6000)).padStart(4, '0')}`
  }
}
