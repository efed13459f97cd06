import type { JobReport } from '../bridge/types'
import { KiB } from '../limits'

/** A backlog of up to this many memtables is a burst, and costs writers nothing. */
export const FREE_MEMTABLES = 8

/** Shorter pauses are saved up, since neither a timer nor a thread can sleep for less. */
const MIN_PAUSE_MS = 1

/** However far behind merges are, writers look up this often. */
const MAX_PAUSE_MS = 250

const ASSUMED_BYTES_PER_MS = 200 * KiB

/** The weight of the newest merge in the measured rate. */
const SMOOTHING = 0.25

/**
 * Slows writers in proportion to the backlog, instead of stopping them at a threshold ("Bridging
 * the Gap Between Theory and Practice on Insertion-Intensive Database", Zeighami and Wong).
 *
 * For each byte written, a writer pauses as long as merges need for `pressure` bytes. Pressure
 * grows with the backlog and has no ceiling, so it settles wherever merges just keep up.
 */
export class Pacer {
  readonly #freeBytes: number
  #mergeBytesPerMs = ASSUMED_BYTES_PER_MS
  #pressure = 0
  #owedMs = 0

  constructor(memtableBytes: number) {
    this.#freeBytes = FREE_MEMTABLES * memtableBytes
  }

  get isPacing(): boolean {
    return this.#pressure > 0
  }

  /** `cleaningLag` counts as much as that many bursts too many. */
  setBacklog(bytes: number, cleaningLag = 0): void {
    const excess = Math.max(0, bytes / this.#freeBytes - 1) + cleaningLag
    this.#pressure = 4 * excess * (1 + excess)
    if (this.#pressure === 0) this.#owedMs = 0
  }

  observe({ kind, error, readBytes, ms }: JobReport): void {
    if (kind === 'flush' || error || readBytes === 0) return
    this.#mergeBytesPerMs += SMOOTHING * (readBytes / Math.max(1, ms) - this.#mergeBytesPerMs)
  }

  /** How many milliseconds a writer should pause after committing `bytes`. */
  pauseAfter(bytes: number): number {
    this.#owedMs += (bytes * this.#pressure) / this.#mergeBytesPerMs
    if (this.#owedMs < MIN_PAUSE_MS) return 0
    const pause = Math.min(this.#owedMs, MAX_PAUSE_MS)
    this.#owedMs = 0
    return pause
  }
}
