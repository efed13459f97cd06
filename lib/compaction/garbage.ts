import type { Garbage } from '../bridge/types'

/** Merging for the sake of space may read this many bytes for each one that it frees. */
const MAX_BYTES_READ_PER_BYTE_FREED = 5

/** Even the smallest merge is charged a table, so that a few deletes wait for company. */
export function isWorthReclaiming({ bytes, amongBytes }: Garbage, tableBytes: number): boolean {
  return bytes * MAX_BYTES_READ_PER_BYTE_FREED >= Math.max(amongBytes, tableBytes)
}
