import { VarveError } from '../errors'
import { isBytes } from './bytes'
import type { Codec } from './codec'
import { checkExact, type Rules } from './exact'
import { isPlainDate } from './kinds'
import { unsupported } from './refusals'
import { undecodable } from './role'

const rules: Rules = {
  encoding: 'json',
  leaf(value) {
    // Lone surrogates are safe here: JSON.stringify escapes them.
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined
    if (Number.isFinite(value)) return undefined
    const fitsMsgpack =
      typeof value === 'number' || typeof value === 'bigint' || isBytes(value) || isPlainDate(value)
    return unsupported(
      value,
      fitsMsgpack
        ? "Convert it to a string, or use valueEncoding: 'msgpack'."
        : 'Convert it to plain objects and arrays, or use a custom encoding.',
    )
  },
  container(value) {
    if (typeof (value as { toJSON?: unknown }).toJSON !== 'function') return undefined
    return { found: 'an object with a toJSON method', advice: 'Store what toJSON() returns.' }
  },
  name: () => undefined,
}

/** JSON can spell -0 and JSON.parse reads it, but JSON.stringify writes 0. */
function stringifyKeepingSign(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(stringifyKeepingSign).join(',')}]`
  if (typeof value === 'object' && value !== null) {
    const members = Object.entries(value).map(
      ([name, member]) => `${JSON.stringify(name)}:${stringifyKeepingSign(member)}`,
    )
    return `{${members.join(',')}}`
  }
  return Object.is(value, -0) ? '-0' : JSON.stringify(value)
}

export const jsonCodec: Codec<unknown> = {
  text: true,
  encode(value) {
    const { negativeZero } = checkExact(value, 'value', rules)
    try {
      return negativeZero ? stringifyKeepingSign(value) : JSON.stringify(value)
    } catch (cause) {
      if (!(cause instanceof RangeError)) throw cause
      const message = 'The value is too large to write as JSON. Split it among several keys.'
      throw new VarveError('VARVE_TOO_LARGE', message, { cause })
    }
  },
  decode(stored) {
    try {
      return JSON.parse(stored as string) as unknown
    } catch (cause) {
      throw undecodable('value', "the 'json' encoding", cause)
    }
  },
}
