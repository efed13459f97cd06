import { createHistogram, performance, type RecordableHistogram } from 'node:perf_hooks'
import type { Measurement } from '../results.js'
import { cpuMicros, peakRssBytes, readBytes, writtenBytes } from './process.js'

const TICK_MS = 1

function record(histogram: RecordableHistogram, ms: number): void {
  histogram.record(Math.max(1, Math.round(ms * 1e6)))
}

/** NaN when there are too few samples to have that percentile. */
function percentileMs(histogram: RecordableHistogram, percent: number): number {
  const needed = Math.round(100 / (100 - percent))
  return histogram.count >= needed ? histogram.percentile(percent) / 1e6 : NaN
}

function maxMs(histogram: RecordableHistogram): number {
  return histogram.count > 0 ? histogram.max / 1e6 : NaN
}

/** Measures one row, from construction to `finish`. */
export class Meter {
  readonly #latency = createHistogram()
  readonly #loopDelay = createHistogram()
  readonly #writtenBytes = writtenBytes()
  readonly #readBytes = readBytes()
  readonly #cpuMicros = cpuMicros()
  #ticker: NodeJS.Timeout | undefined
  readonly startMs = performance.now()
  /** When the event loop last ran timers. */
  lastTickMs = this.startMs

  /** Unlike `monitorEventLoopDelay`, this sees a block at the very start or end of a row. */
  watchEventLoop(): void {
    this.#ticker = setInterval(() => {
      this.#tick()
    }, TICK_MS).unref()
  }

  #tick(): void {
    const now = performance.now()
    record(this.#loopDelay, now - this.lastTickMs - TICK_MS)
    this.lastTickMs = now
  }

  /** Records a call that began at `beganMs`, and gives the time now. */
  recordCall(beganMs: number): number {
    const now = performance.now()
    record(this.#latency, now - beganMs)
    return now
  }

  finish(operations: number): Measurement {
    const seconds = (performance.now() - this.startMs) / 1000
    if (this.#ticker !== undefined) this.#tick()
    clearInterval(this.#ticker)
    return {
      operations,
      seconds,
      perSecond: operations / seconds,
      cpuMicrosPerOperation: (cpuMicros() - this.#cpuMicros) / operations,
      p99Ms: percentileMs(this.#latency, 99),
      p999Ms: percentileMs(this.#latency, 99.9),
      maxMs: maxMs(this.#latency),
      loopDelayP99Ms: percentileMs(this.#loopDelay, 99),
      loopDelayMaxMs: maxMs(this.#loopDelay),
      writtenBytes: writtenBytes() - this.#writtenBytes,
      readBytes: readBytes() - this.#readBytes,
      peakRssBytes: peakRssBytes(),
    }
  }
}
