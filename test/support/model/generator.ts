import type { KeyBounds } from 'varve'
import type { Random } from '../random'
import { KiB } from '../stores'

const MAX_KEY_BYTES = 65_535

const HOT_KEYS = 8
const EDGE_BYTES = ['\0', '\x01', 'k', '\xfe', '\xff']
const LONG_PREFIX = 'long/'.repeat(120)

const plainKey = (index: number): string => `k${String(index).padStart(4, '0')}`

/** Random keys, values and bounds, drawn so that they often meet. */
export class Generator {
  readonly #random: Random
  readonly #plainKeys: number
  readonly #noise: string
  readonly #longestKeyFillers: string[]
  #serial = 0

  /** As UTF-8, a character above 127 takes two bytes, which the longest keys have no room for. */
  constructor(random: Random, isText: boolean, plainKeys = 6000) {
    this.#random = random
    this.#plainKeys = plainKeys
    this.#noise = random.bytes(8 * KiB).toString('latin1')
    this.#longestKeyFillers = isText ? ['\0', 'k'] : ['\0', 'k', '\xff']
  }

  key(): string {
    const random = this.#random
    return random.weighted<() => string>([
      [1400, () => plainKey(random.below(this.#plainKeys))],
      [250, () => this.hotKey()],
      [200, () => this.#edgeBytes(random.below(4))],
      [50, () => random.pick(['\0', '\xff']).repeat(random.below(40))],
      [100, () => LONG_PREFIX + this.#edgeBytes(random.below(4))],
      [1, () => this.longestKey()],
    ])()
  }

  /** One of a few, which gather many versions. */
  hotKey(): string {
    return plainKey(this.#random.below(HOT_KEYS) * Math.floor(this.#plainKeys / HOT_KEYS))
  }

  longestKey(): string {
    const filler = this.#random.pick(this.#longestKeyFillers)
    return filler.repeat(MAX_KEY_BYTES - 1) + this.#random.pick(['', filler, 'a'])
  }

  /** Unless it is very short it is unique, so that a stale version cannot pass for the newest. */
  value(size = this.#valueSize()): string {
    const start = this.#random.below(this.#noise.length)
    const filler = this.#random.oneIn(2) ? this.#noise.slice(start) : 'compressible '
    return `${this.#serial++}:`.padEnd(size, filler).slice(0, size)
  }

  /** Any mix of bounds, contradictory ones included. */
  bounds(): KeyBounds<string> {
    const random = this.#random
    if (random.oneIn(2)) return this.narrowBounds()
    const bounds: KeyBounds<string> = {}
    for (const name of ['gt', 'gte', 'lt', 'lte'] as const) {
      if (random.oneIn(4)) bounds[name] = random.oneIn(20) ? this.longestKey() : this.key()
    }
    if (random.oneIn(4)) bounds.prefix = this.key().slice(0, random.below(5))
    return bounds
  }

  /** Bounds around a small part of the keys. */
  narrowBounds(): KeyBounds<string> {
    const random = this.#random
    const first = random.below(this.#plainKeys)
    const [lower, upper] = random.weighted<() => string[]>([
      [12, () => [plainKey(first), plainKey(first + random.below(80))]],
      [2, () => [this.#edgeBytes(1), '\x02']],
      [1, () => Array(2).fill(this.longestKey())],
    ])()
    return random.weighted<KeyBounds<string>>([
      [12, { [random.pick(['gt', 'gte'])]: lower, [random.pick(['lt', 'lte'])]: upper }],
      [3, { prefix: plainKey(first).slice(0, 4) }],
      [1, { prefix: random.pick(['\0', '\xff', LONG_PREFIX]) + this.#edgeBytes(1) }],
      [1, { gt: `\xff${this.#edgeBytes(1)}` }],
      [1, { lte: `\0${this.#edgeBytes(1)}` }],
    ])
  }

  #valueSize(): number {
    return this.#random.below(
      this.#random.weighted([
        [5, 1],
        [30, 40],
        [62, 600],
        [3, 6 * KiB],
      ]),
    )
  }

  #edgeBytes(count: number): string {
    return Array.from({ length: count }, () => this.#random.pick(EDGE_BYTES)).join('')
  }
}
