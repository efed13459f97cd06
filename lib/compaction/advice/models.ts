/**
 * What a tree costs in the long run under uniform overwrites, which is the worst case. The models
 * are those of "The Log-Structured Merge-Tree (LSM-Tree)" by O'Neil, Cheng, Gawlick and O'Neil, of
 * "Autumn" by Zhao, Miller, Reznikov, Agrawal and El Abbadi, and of "Lethe: A Tunable Delete-Aware
 * LSM Engine" by Sarkar, Papon, Staratzis and Athanassoulis. Sizes here are in memtables.
 */
import { ADAPTIVE_DEFAULTS } from '../policies/adaptive'
import { garneredCapacity } from '../policies/garnering'
import { rungsFor } from '../toolkit/ladder'

export interface Shape {
  /** Table bytes written for each byte flushed, the flush included. */
  writeAmp: number
  /** How many sorted runs hold a given key's range, on average. */
  runs: number
  /** How much lies above the last run. A delete takes about that much writing to reach it. */
  above: number
}

/** `sizes` are those of the sorted levels. `fill` is the size of a flush. */
function sortedShape(sizes: readonly number[], depth: number, fill: number): Shape {
  let writeAmp = 1
  let before = depth * fill
  for (const [at, size] of sizes.entries()) {
    // A sorted level passes on its fullest range, which holds twice the average.
    writeAmp += 1 + size / before / (at === 0 ? 1 : 2)
    before = size
  }
  const upper = sizes.slice(0, -1).reduce((sum, size) => sum + size, 0)
  return { writeAmp, runs: sizes.length + (depth - 1) / 2, above: upper + (depth * fill) / 2 }
}

export function leveledShape(data: number, fill: number, ratio: number, depth: number): Shape {
  const levels = Math.max(1, rungsFor(data / depth, ratio))
  const sizes = Array.from(
    { length: levels },
    (_, at) => depth * (data / depth) ** ((at + 1) / levels),
  )
  return sortedShape(sizes, depth, fill)
}

export function garneringShape(
  data: number,
  fill: number,
  ratio: number,
  depth: number,
  taper: number,
): Shape {
  const capacity = (level: number, last: number) =>
    depth * garneredCapacity(level, last, ratio, taper)
  let last = 1
  while (capacity(last, last) < data) last++
  const upper = Array.from({ length: last - 1 }, (_, at) => capacity(at + 1, last))
  return sortedShape([...upper.filter((size) => size < data), data], depth, fill)
}

/** `adaptive`, where reads keep each node to `depth` runs. */
export function stackedShape(data: number, fill: number, depth: number): Shape {
  const { fanout, leafMemtables, innerMemtables, maxStacked } = ADAPTIVE_DEFAULTS
  // Nodes that split in halves are about three quarters full.
  const leaves = Math.max(1, data / (0.75 * leafMemtables))
  const inner = Math.max(1, rungsFor(leaves / fanout, 0.75 * fanout))
  const shape = { writeAmp: 1, runs: 1, above: 0 }
  let run = fill
  for (let height = inner; height > 0; height--) {
    const nodes = Math.max(1, leaves / (0.75 * fanout) ** height)
    const runs = Math.min(depth, (nodes * innerMemtables) / run)
    run *= runs
    shape.writeAmp += 1
    shape.runs += (runs - 1) / 2
    shape.above += run / 2
  }
  const stacked = Math.max(1, Math.min(depth - 1, (maxStacked * data) / run))
  shape.writeAmp += data / (stacked * run)
  shape.runs += (stacked - 1) / 2
  shape.above += (stacked * run) / 2
  return shape
}

/** Of a filter in which each key sets eight bits. */
export function falsePositiveRate(bitsPerKey: number): number {
  return (1 - Math.exp(-8 / bitsPerKey)) ** 8
}
