import type { Heat } from '../policy'

/**
 * Merging this many bytes takes about as long as a read spends on one more run: a filter probe for
 * a get, and a search and a block for a seek. They are rounded up, because the reader waits and the
 * merge has a thread of its own.
 */
const BYTES_PER_GET = 64
const BYTES_PER_SEEK = 2048

/** What passing through runs has cost some reads, in bytes merged. */
export function readCost({ gets, seeks }: Heat): number {
  return gets * BYTES_PER_GET + seeks * BYTES_PER_SEEK
}
