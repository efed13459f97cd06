/** Scrambles 32 bits, one to one (MurmurHash3's finaliser). */
export function mix(bits: number): number {
  bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b)
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35)
  return bits ^ (bits >>> 16)
}

/** Seeded, so that every engine is asked the same questions. */
export class Random {
  #state: number

  constructor(seed: string) {
    this.#state = Buffer.from(seed).reduce((state, byte) => mix(state + byte), 0)
  }

  /** In [0, 1). */
  fraction(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0
    return (mix(this.#state) >>> 0) / 2 ** 32
  }

  below(limit: number): number {
    return (this.fraction() * limit) | 0
  }
}

/** Permutes [0, count): the multiplier is a prime above any count in use. */
export function scatter(index: number, count: number): number {
  return (index * 179_424_673) % count
}

const SKEW = 0.99

/** Draws ranks in [0, count) as YCSB does, by the method of Gray et al.; 0 is the likeliest. */
export function zipfian(count: number, random: Random): () => number {
  let zeta = 0
  for (let rank = 1; rank <= count; rank++) zeta += rank ** -SKEW
  const zetaOfTwo = 1 + 2 ** -SKEW
  const eta = (1 - (2 / count) ** (1 - SKEW)) / (1 - zetaOfTwo / zeta)
  const alpha = 1 / (1 - SKEW)
  return () => {
    const fraction = random.fraction()
    if (fraction * zeta < 1) return 0
    if (fraction * zeta < zetaOfTwo) return 1
    return Math.min(count - 1, (count * (eta * fraction - eta + 1) ** alpha) | 0)
  }
}
