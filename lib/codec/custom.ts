import { describe, invalidArgument, messageOf } from '../errors'
import { isBytes, startingWith, toBuffer } from './bytes'
import type { Encoded, KeyCodec } from './codec'
import type { CustomEncoding } from './encodings'
import { undecodable, type Role } from './role'

export function isCustom(encoding: unknown): encoding is CustomEncoding<unknown> {
  const methods = encoding as Partial<Record<'encode' | 'decode', unknown>> | null | undefined
  return typeof methods?.encode === 'function' && typeof methods.decode === 'function'
}

export function customCodec(role: Role, encoding: CustomEncoding<unknown>): KeyCodec<unknown> {
  const encoder = `${role}Encoding.encode()`

  function encode(value: unknown): Encoded {
    // Reads and bounds use undefined to mean that there is none.
    if (value === undefined) throw invalidArgument(`The ${role} must not be undefined.`)
    let encoded: unknown
    try {
      encoded = encoding.encode(value)
    } catch (cause) {
      throw invalidArgument(`${encoder} refused the ${role}: ${messageOf(cause)}`, { cause })
    }
    if (typeof encoded === 'string') return encoded
    // A copy, because encoders often return a view of a buffer that their next call overwrites.
    if (isBytes(encoded)) return toBuffer(encoded, `result of ${encoder}`)
    throw invalidArgument(
      `${encoder} must return a string, Buffer or Uint8Array, not ${describe(encoded)}.`,
    )
  }

  return {
    text: false,
    encode,
    decode(stored) {
      try {
        return encoding.decode(stored as Buffer)
      } catch (cause) {
        throw undecodable(role, `${role}Encoding.decode()`, cause)
      }
    },
    prefixRange: (prefix) => startingWith(encode(prefix)),
  }
}
