import { VarveError } from './errors'

export const KiB = 1024
export const MiB = 1024 * KiB
export const GiB = 1024 * MiB

/** Over a hundred thousand years. A sum of two is still exact. */
export const FOREVER_MS = 2 ** 52 - 1

/** The longest delay that a timer takes. */
export const MAX_TIMER_MS = 2 ** 31 - 1

export const MAX_KEY_BYTES = 65_535
export const MAX_VALUE_BYTES = 256 * MiB

/** Counts the keys and values of the batch. */
export const MAX_BATCH_BYTES = GiB

/** `what` is a noun without its article, such as 'key'. */
export function tooLarge(what: string, limit: number): VarveError {
  return new VarveError(
    'VARVE_TOO_LARGE',
    `The ${what} is larger than the limit of ${limit} bytes. Shorten or split it.`,
  )
}

export const DEFAULT_MEMORY = 256 * MiB
export const MIN_MEMORY = MiB

/** The least size of a memtable, table or segment. */
export const MIN_TUNED_BYTES = 64 * KiB
