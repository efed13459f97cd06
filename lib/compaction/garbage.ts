import type { Garbage, JobReport } from '../bridge/tree-types'

/** Merging for the sake of space may read this many bytes for each one that it frees. */
const MAX_BYTES_READ_PER_BYTE_FREED = 5

/** Lets a run of deletes finish, and bounds the cost of looking. */
const FIRST_CHECK_DELAY_MS = 1000
const MAX_CHECK_DELAY_MS = 600_000

/** Even the smallest merge is charged a table, so that a few deletes wait for company. */
export function isWorthReclaiming({ bytes, amongBytes }: Garbage, tableBytes: number): boolean {
  return bytes * MAX_BYTES_READ_PER_BYTE_FREED >= Math.max(amongBytes, tableBytes)
}

/**
 * How long to wait before looking for garbage. Deletes of short-lived or absent keys among large
 * values seem to hide those, and would have them all rewritten after every look.
 */
export class CheckDelay {
  ms = FIRST_CHECK_DELAY_MS
  #expectsSpace = false

  noteEarlyFlush(): void {
    this.#expectsSpace = true
  }

  observeMerge({ readBytes, writtenBytes, releasedBytes }: JobReport, tableBytes: number): void {
    // Half of what an estimate must promise will do.
    const freed = { bytes: 2 * (readBytes - writtenBytes + releasedBytes), amongBytes: readBytes }
    if (isWorthReclaiming(freed, tableBytes)) this.ms = FIRST_CHECK_DELAY_MS
    else if (this.#expectsSpace) this.ms = Math.min(2 * this.ms, MAX_CHECK_DELAY_MS)
    this.#expectsSpace = false
  }
}
