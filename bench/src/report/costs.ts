import type { Config } from '../config.js'
import type { Measurement, Results, SuiteResult } from '../results.js'
import { ROW_IDS, ROWS } from '../rows.js'
import { median } from './compare.js'
import { bytes, duration, percent, table } from './format.js'

type Column<T> = [title: string, read: (from: T) => number, format: (amount: number) => string]

const ROW_COLUMNS: Column<Measurement>[] = [
  ['p99', (row) => row.p99Ms, duration],
  ['p99.9', (row) => row.p999Ms, duration],
  ['Loop delay p99', (row) => row.loopDelayP99Ms, duration],
  ['Loop delay max', (row) => row.loopDelayMaxMs, duration],
  ['CPU/op', (row) => row.cpuMicrosPerOperation / 1000, duration],
  ['Written/op', (row) => Math.round(row.writtenBytes / row.operations), bytes],
  ['Read/op', (row) => Math.round(row.readBytes / row.operations), bytes],
]

const SUITE_COLUMNS: Column<SuiteResult>[] = [
  ['Peak RSS', (suite) => suite.peakRssBytes, bytes],
  ['Written', (suite) => suite.writtenBytes, bytes],
  ['Disk used', (suite) => suite.diskBytes, bytes],
  ['Cached at start', (suite) => suite.cachedShare, percent],
]

function titles<T>(columns: Column<T>[]): string[] {
  return columns.map(([title]) => title)
}

/** One line of medians, or none without samples. */
function line<T>(names: string[], columns: Column<T>[], samples: T[]): string[][] {
  if (samples.length === 0) return []
  return [[...names, ...columns.map(([, read, format]) => format(median(samples.map(read))))]]
}

export function rowCostTable(config: Config, { runs }: Results): string {
  const body = ROW_IDS.filter((row) => !ROWS[row].isTime).flatMap((row) =>
    config.engines.flatMap((engine) => {
      const samples = runs.flatMap((run) => (run.engine === engine ? (run.rows[row] ?? []) : []))
      return line([ROWS[row].label, engine], ROW_COLUMNS, samples)
    }),
  )
  return table(['Workload', 'Engine', ...titles(ROW_COLUMNS)], body)
}

export function suiteCostTable(config: Config, { runs }: Results): string {
  const body = config.suites.flatMap((suite) =>
    config.engines.flatMap((engine) => {
      const samples = runs.filter((run) => run.suite === suite && run.engine === engine)
      return line([suite, engine], SUITE_COLUMNS, samples)
    }),
  )
  return table(['Suite', 'Engine', ...titles(SUITE_COLUMNS)], body)
}
