import type { KeyBounds, Range } from 'varve'
import type { Row } from './sorted-map'
import type { Datum, Source, World } from './world'

export interface ScanPlan {
  method: 'range' | 'keys' | 'values'
  bounds: KeyBounds<string>
  reverse: boolean
  limit: number
}

export function randomScanPlan({ random, generate }: World): ScanPlan {
  return {
    method: random.pick(['range', 'range', 'keys', 'values']),
    bounds: generate.bounds(),
    reverse: random.oneIn(2),
    limit: random.pick([random.below(4), random.below(100), random.below(1500), Infinity]),
  }
}

/** An open range, checked row by row against the model as it was when the range was made. */
export class Scan {
  isOver = false
  readonly #world: World
  readonly #plan: ScanPlan
  readonly #range: Range<Datum, unknown>
  readonly #rows: Row[]
  #at = 0
  #given = 0

  constructor(world: World, { view, model }: Source, plan: ScanPlan) {
    const { method, bounds, reverse, limit } = plan
    this.#world = world
    this.#plan = plan
    this.#range = view[method]({ ...world.encodeBounds(bounds), reverse, limit })
    this.#rows = reverse ? model.rows(bounds).reverse() : model.rows(bounds)
  }

  seek(target: string): void {
    this.#range.seek(this.#world.encode(target))
    const at = this.#rows.findIndex(([key]) => (this.#plan.reverse ? key <= target : key >= target))
    this.#at = at < 0 ? this.#rows.length : at
  }

  stepSync(count: number): void {
    for (; count > 0 && !this.isOver; count--) this.#check(this.#range.next().value)
  }

  /** Makes all its calls before it awaits any. */
  async step(count: number): Promise<void> {
    const iterator = this.#range[Symbol.asyncIterator]()
    const results = await Promise.all(Array.from({ length: count }, () => iterator.next()))
    for (const { value } of results) this.#check(value)
  }

  finishSync(): void {
    for (const row of this.#range) this.#check(row)
    this.#check(undefined)
  }

  async finish(): Promise<void> {
    for await (const row of this.#range) this.#check(row)
    this.#check(undefined)
  }

  close(): void {
    this.#range.close()
    this.isOver = true
  }

  #check(actual: unknown): void {
    const { method, limit } = this.#plan
    const row = this.#given++ < limit ? this.#rows[this.#at++] : undefined
    this.isOver = row === undefined
    const expected = method === 'range' ? row : row?.[method === 'keys' ? 0 : 1]
    this.#world.agree(actual, expected, { ...this.#plan, row: this.#given, key: row?.[0] })
  }
}
