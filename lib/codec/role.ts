import { VarveError } from '../errors'

/** What a codec is applied to. Messages use it to name the argument and its option. */
export type Role = 'key' | 'value'

/** The cause's own message is left out, because parsers quote the data, which may be private. */
export function undecodable(role: Role, encoding: string, cause: unknown): VarveError {
  return new VarveError(
    'VARVE_DECODE',
    `A stored ${role} cannot be decoded by ${encoding}. ` +
      `Use the ${role}Encoding that wrote it, or 'buffer' to see its bytes.`,
    { cause },
  )
}
