import { describe, invalidArgument, type VarveError } from '../errors'
import { detached, isBytes, isDetached, startingWith } from './bytes'
import type { KeyCodec } from './codec'
import type { Role } from './role'

function wrongType(role: Role, what: string, wanted: string, value: unknown): VarveError {
  const found = isBytes(value) ? 'a byte array' : describe(value)
  const message = `The ${what} must be ${wanted}, not ${found}.`
  if (value === undefined) return invalidArgument(message)
  let other = role === 'key' ? 'ordered' : 'json'
  if (typeof value === 'string') other = 'utf8'
  else if (isBytes(value)) other = 'buffer'
  return invalidArgument(
    `${message} Convert it, or choose another ${role}Encoding, such as '${other}'.`,
  )
}

export function utf8Codec(role: Role): KeyCodec<unknown> {
  function check(value: unknown, what: string): string {
    if (typeof value !== 'string') throw wrongType(role, what, 'a string', value)
    return value
  }
  return {
    text: true,
    encode: (value) => check(value, role),
    decode: (stored) => stored,
    prefixRange: (prefix) => startingWith(check(prefix, 'prefix')),
  }
}

export function bufferCodec(role: Role): KeyCodec<unknown> {
  function check(value: unknown, what: string): Uint8Array {
    if (!isBytes(value)) throw wrongType(role, what, 'a Buffer or Uint8Array', value)
    if (isDetached(value)) throw detached(what)
    return value
  }
  return {
    text: false,
    encode: (value) => check(value, role),
    decode: (stored) => stored,
    prefixRange: (prefix) => startingWith(check(prefix, 'prefix')),
  }
}
