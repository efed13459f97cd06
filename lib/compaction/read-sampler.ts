import type { Encoded } from '../codec'
import type { ReadKind } from './ledger'

/**
 * Primes, so that a pattern in the reads is unlikely to fall in step. A sample, with its share of a
 * plan, costs as much as ten warm gets.
 */
const GETS_PER_SAMPLE = 1021
const SEEKS_PER_SAMPLE = 13

/** Tells the scheduler of a few of this thread's reads. The others cost one subtraction. */
export class ReadSampler {
  readonly #report: (kind: ReadKind, key: string, count: number) => void
  #getsLeft = GETS_PER_SAMPLE
  #seeksLeft = SEEKS_PER_SAMPLE

  constructor(report: (kind: ReadKind, key: string, count: number) => void) {
    this.#report = report
  }

  /** Kept tiny: V8 inlines only so much into a caller, and the rest of a get needs that. */
  noteGet(key: Encoded): void {
    if (--this.#getsLeft === 0) this.#sampleGet(key)
  }

  noteSeek(key: Buffer): void {
    if (--this.#seeksLeft > 0) return
    this.#seeksLeft = SEEKS_PER_SAMPLE
    this.#report('seeks', key.toString('latin1'), SEEKS_PER_SAMPLE)
  }

  #sampleGet(key: Encoded): void {
    this.#getsLeft = GETS_PER_SAMPLE
    this.#report('gets', Buffer.from(key).toString('latin1'), GETS_PER_SAMPLE)
  }
}
