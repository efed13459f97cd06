import { VarveError } from '../errors'

/**
 * Of a replica's keyspace and of its messages, which have the same cells. It rises when an older
 * Varve would misread them. Unknown fields are ignored, and unknown kinds of cell are refused.
 */
export const FORMAT = 1

export function refuseLater(format: number, what: string): void {
  if (format <= FORMAT) return
  const message = `${what} has format ${format}, and this Varve knows only ${FORMAT}. Upgrade it.`
  throw new VarveError('VARVE_UNSUPPORTED', message)
}
