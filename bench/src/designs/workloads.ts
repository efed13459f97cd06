import { keyMaker } from '../data/keys.js'
import { Random } from '../data/random.js'

const scattered = keyMaker('random')
const ordered = keyMaker('ascending')

/** In the middle of the scattered keys, at `position` from 0 to 1. No two ids give the same. */
function keyNear(position: number, id: number): string {
  const digits = (bits: number) => (bits >>> 0).toString(16).padStart(8, '0')
  return `key:${digits((position - Math.floor(position)) * 2 ** 32)}${digits(id)}`
}

/** Draws ranks in [0, count), each with a weight of (rank + 1) ** -exponent. */
export function zipf(count: number, exponent: number, random: Random): () => number {
  let total = 0
  const ends = Float64Array.from({ length: count }, (_, rank) => (total += (rank + 1) ** -exponent))
  return () => {
    const wanted = random.fraction() * total
    let first = 0
    for (let last = count - 1; first < last;) {
      const middle = (first + last) >>> 1
      if ((ends[middle] ?? total) < wanted) first = middle + 1
      else last = middle
    }
    return first
  }
}

export interface Workload {
  /** Whether the store is first loaded with `count` scattered keys, which is not measured. */
  isPreloaded: boolean
  /** Whether what it writes are keys that the store does not have. */
  inserts: boolean
  /** Gives the key of each of `count` writes. */
  keys(count: number, random: Random): (write: number) => string
  /** The key of one of the first `count` entries. */
  present(index: number): string
}

function updates(pick: (count: number, random: Random) => () => number): Workload {
  return {
    isPreloaded: true,
    inserts: false,
    keys(count, random) {
      const next = pick(count, random)
      return () => scattered(next())
    },
    present: scattered,
  }
}

const SPOTS = 8
const SPOT_WIDTH = 0.01

/** New keys, spread like a bell around centres that each go `drift` of the way round the keys. */
function spots(drift: number): Workload {
  return {
    isPreloaded: true,
    inserts: true,
    keys(count, random) {
      const starts = Array.from({ length: SPOTS }, () => random.fraction())
      return (write) => {
        const offset = random.fraction() + random.fraction() + random.fraction() - 1.5
        const centre = (starts[random.below(SPOTS)] ?? 0) + (drift * write) / count
        return keyNear(centre + offset * SPOT_WIDTH, write)
      }
    },
    present: scattered,
  }
}

export const WORKLOADS = {
  uniform: { isPreloaded: false, inserts: true, keys: () => scattered, present: scattered },
  ascending: { isPreloaded: false, inserts: true, keys: () => ordered, present: ordered },
  overwrites: updates((count, random) => () => random.below(count)),
  'Zipf 0.99': updates((count, random) => zipf(count, 0.99, random)),
  'Zipf 1.3': updates((count, random) => zipf(count, 1.3, random)),
  'fixed spots': spots(0),
  'drifting spots': spots(1 / SPOTS),
} satisfies Record<string, Workload>

export type WorkloadName = keyof typeof WORKLOADS

/** Never written, and among the scattered keys. */
export const absentKey = (index: number): string => scattered(2 ** 30 + index)
