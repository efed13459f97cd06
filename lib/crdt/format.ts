import { laterFormat } from '../errors'

/**
 * Of a replica's keyspace and of its messages, which have the same cells. It rises when an older
 * Varve would misread them. Unknown fields are ignored, and unknown kinds of cell are refused.
 */
export const FORMAT = 1

export function refuseLater(format: number, what: string): void {
  if (format > FORMAT) throw laterFormat(what, format, FORMAT)
}
