// What the measuring processes hand to the report. NaN stands for a figure that was not measured.
import type { EngineName, SuiteName } from './config.js'
import type { VarveStats } from './engines/varve.js'
import type { RowId } from './rows.js'

export interface Measurement {
  operations: number
  seconds: number
  perSecond: number
  /** Latencies are per call, so per batch in the rows that write batches. */
  p99Ms: number
  p999Ms: number
  maxMs: number
  loopDelayP99Ms: number
  loopDelayMaxMs: number
  /** Of all threads, so background work during the row counts. */
  cpuMicrosPerOperation: number
  writtenBytes: number
  readBytes: number
  peakRssBytes: number
}

export interface SuiteResult {
  rows: Partial<Record<RowId, Measurement>>
  peakRssBytes: number
  /** From opening to closing, so work that a row left behind counts. */
  writtenBytes: number
  diskBytes: number
  /** The share of the store's files left in the page cache after dropping it. */
  cachedShare: number
  stats: VarveStats[]
}

export interface SuiteRun extends SuiteResult {
  engine: EngineName
  suite: SuiteName
  run: number
}

export interface Progress {
  puts: number
  seconds: number
  peakNativeBytes: number
  stats: VarveStats
}

export interface TightLoopResult {
  memoryBytes: number
  /** Taken inside the loop; the last one is its end. */
  progress: Progress[]
}

export interface Results {
  runs: SuiteRun[]
  tightLoop?: TightLoopResult
  failures: string[]
}
