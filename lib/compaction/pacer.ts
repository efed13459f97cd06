import type { JobReport } from '../bridge/tree-types'
import { KiB } from '../limits'

/** A backlog of up to this many memtables is a burst, and costs writers nothing. */
export const FREE_MEMTABLES = 8

/** Shorter pauses are saved up, since neither a timer nor a thread can sleep for less. */
const MIN_PAUSE_MS = 1

/** However far behind merges are, writers look up this often. */
const MAX_PAUSE_MS = 250

const ASSUMED_BYTES_PER_MS = 200 * KiB

/**
 * While flushes are behind, pauses grow by a factor of e this many times over the last memtable.
 * It then lasts for seconds, and yet no one pause is long unless a flush takes that.
 */
const GROWTHS_PER_MEMTABLE = 6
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
  readonly #memtableBytes: number
  readonly #backlogs = new Map<number, { bursts: number; cleaningLag: number }>()
  #mergeBytesPerMs = ASSUMED_BYTES_PER_MS
  #pressure = 0
  #owedMs = 0
  /** Committed since flushes fell behind, if they are. */
  #bytesBehind: number | undefined

  constructor(memtableBytes: number) {
    this.#memtableBytes = memtableBytes
  }

  get isPacing(): boolean {
    return this.#pressure > 0 || this.#bytesBehind !== undefined
  }

  /** The backlogs of keyspaces add up. `cleaningLag` counts as that many bursts too many. */
  setBacklog(bytes: number, cleaningLag = 0, keyspace = 0): void {
    const bursts = bytes / (FREE_MEMTABLES * this.#memtableBytes)
    if (bursts + cleaningLag > 0) this.#backlogs.set(keyspace, { bursts, cleaningLag })
    else this.#backlogs.delete(keyspace)
    const total = { bursts: 0, cleaningLag: 0 }
    for (const backlog of this.#backlogs.values()) {
      total.bursts += backlog.bursts
      total.cleaningLag += backlog.cleaningLag
    }
    const excess = Math.max(0, total.bursts - 1) + total.cleaningLag
    this.#pressure = 4 * excess * (1 + excess)
    if (!this.isPacing) this.#owedMs = 0
  }

  setFlushesBehind(areBehind: boolean): void {
    this.#bytesBehind = areBehind ? (this.#bytesBehind ?? 0) : undefined
  }

  observe({ kind, error, readBytes, ms }: JobReport): void {
    if (kind === 'flush' || error || readBytes === 0) return
    this.#mergeBytesPerMs += SMOOTHING * (readBytes / Math.max(1, ms) - this.#mergeBytesPerMs)
  }

  /** How many milliseconds a writer should pause after committing `bytes`. */
  pauseAfter(bytes: number): number {
    this.#owedMs += (bytes * this.#pressure) / this.#mergeBytesPerMs
    if (this.#bytesBehind !== undefined) {
      this.#bytesBehind += bytes
      const filled = Math.min(1, this.#bytesBehind / this.#memtableBytes)
      this.#owedMs += (bytes * Math.expm1(GROWTHS_PER_MEMTABLE * filled)) / ASSUMED_BYTES_PER_MS
    }
    if (this.#owedMs < MIN_PAUSE_MS) return 0
    const pause = Math.min(this.#owedMs, MAX_PAUSE_MS)
    this.#owedMs = 0
    return pause
  }
}
