/** The seeds to run: `fixed`, unless VARVE_SEED lists others or is 'random'. */
export function seeds(...fixed: number[]): number[] {
  const given = process.env.VARVE_SEED
  if (!given) return fixed
  if (given === 'random') return fixed.map(() => Math.floor(Math.random() * 2 ** 32))
  const chosen = given.split(',').map(Number)
  if (chosen.every(Number.isInteger)) return chosen
  throw new Error(`VARVE_SEED must be 'random' or integers with commas between, not '${given}'.`)
}

/** Repeatable random choices: a Weyl sequence through an integer hash. */
export class Random {
  #state: number

  constructor(seed: number) {
    this.#state = Math.imul(seed, 0x2c1b3c6d)
  }

  /** From 0 up to but excluding `limit`. */
  below(limit: number): number {
    let bits = (this.#state = (this.#state + 0x9e3779b9) | 0)
    bits = Math.imul(bits ^ (bits >>> 16), 0x21f0aaad)
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97)
    return Math.floor((((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32) * limit)
  }

  between(min: number, max: number): number {
    return min + this.below(max - min + 1)
  }

  oneIn(times: number): boolean {
    return this.below(times) === 0
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)]
  }

  weighted<T>(choices: readonly (readonly [weight: number, item: T])[]): T {
    let left = this.below(choices.reduce((sum, [weight]) => sum + weight, 0))
    return choices.find(([weight]) => (left -= weight) < 0)![1]
  }

  bytes(size: number): Buffer {
    return Buffer.from(Array.from({ length: size }, () => this.below(256)))
  }
}
