import type { Config, EngineName } from '../config.js'
import type { Measurement, Results } from '../results.js'
import { ROW_IDS, ROWS, type RowId } from '../rows.js'

export interface Spread {
  median: number
  min: number
  max: number
}

export interface Comparison {
  row: RowId
  figures: Partial<Record<EngineName, Spread>>
  /** The peer with the best median. */
  bestPeer?: EngineName
  /** Varve's figure over the best peer's, taken run by run. */
  ratio?: Spread
  wins?: boolean
  floorMet?: boolean
  targetMet?: boolean
}

export function spread(samples: number[]): Spread | undefined {
  const sorted = samples.filter(Number.isFinite).sort((a, b) => a - b)
  if (sorted.length === 0) return undefined
  const middle = sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1)
  const median = middle.reduce((sum, sample) => sum + sample) / middle.length
  return { median, min: Math.min(...sorted), max: Math.max(...sorted) }
}

export function median(samples: number[]): number {
  return spread(samples)?.median ?? NaN
}

export function figureOf(row: RowId, measurement: Measurement): number {
  return ROWS[row].isTime ? measurement.maxMs : measurement.perSecond
}

function compare(row: RowId, config: Config, results: Results): Comparison {
  const { suite, isTime, floor, target } = ROWS[row]
  const isBetter = (a: number, b: number): boolean => (isTime ? a < b : a > b)
  // A failed run stays in place as NaN, which keeps the other runs paired.
  const byRun = (engine: EngineName): number[] =>
    Array.from({ length: config.runs }, (_, index) => {
      const measurement = results.runs.find(
        (run) => run.engine === engine && run.suite === suite && run.run === index + 1,
      )?.rows[row]
      return measurement ? figureOf(row, measurement) : NaN
    })

  const figures: Comparison['figures'] = {}
  let bestPeer: EngineName | undefined
  for (const engine of config.engines) {
    const figure = spread(byRun(engine))
    if (figure === undefined) continue
    figures[engine] = figure
    if (engine === 'varve') continue
    if (!bestPeer || isBetter(figure.median, median(byRun(bestPeer)))) bestPeer = engine
  }

  const peerRuns = bestPeer ? byRun(bestPeer) : []
  const ratio = spread(byRun('varve').map((figure, index) => figure / (peerRuns[index] ?? NaN)))
  if (ratio === undefined) return { row, figures, bestPeer }
  const meets = (goal?: number) => (goal === undefined ? undefined : !isBetter(goal, ratio.median))
  return {
    row,
    figures,
    bestPeer,
    ratio,
    wins: meets(1),
    floorMet: meets(floor),
    targetMet: meets(target),
  }
}

/** One comparison for each row that was asked for. */
export function compareAll(config: Config, results: Results): Comparison[] {
  return ROW_IDS.filter(
    (row) => config.suites.includes(ROWS[row].suite) && (config.rows?.includes(row) ?? true),
  ).map((row) => compare(row, config, results))
}
