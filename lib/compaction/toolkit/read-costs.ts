import type { Heat } from '../policy'

/**
 * Merging this many bytes takes about as long as a read spends on one more run: a filter probe for
 * a get, and a search and a block for a seek. Both are for tables that are in memory.
 */
const BYTES_PER_GET = 24
const BYTES_PER_SEEK = 1024

/** What passing through runs has cost some reads, in bytes merged. */
export function readCost({ gets, seeks }: Heat): number {
  return gets * BYTES_PER_GET + seeks * BYTES_PER_SEEK
}
