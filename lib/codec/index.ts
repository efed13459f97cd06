import { describe, invalidArgument } from '../errors'
import type { Codec, KeyCodec } from './codec'
import { customCodec, isCustom } from './custom'
import { jsonCodec } from './json'
import type * as msgpack from './msgpack'
import { orderedCodec } from './ordered'
import { bufferCodec, utf8Codec } from './plain'
import type { Role } from './role'

export type { Codec, Encoded, KeyCodec } from './codec'
export type {
  CustomEncoding,
  KeyEncoding,
  KeyOf,
  OrderedKey,
  Output,
  ValueEncoding,
  ValueOf,
} from './encodings'

/** The codec for the `keyEncoding` option, which need not have been validated. */
export function keyCodec(encoding: unknown = 'utf8'): KeyCodec<unknown> {
  if (encoding === 'ordered') return orderedCodec
  return commonCodec('key', encoding, "'ordered'")
}

/** The codec for the `valueEncoding` option, which need not have been validated. */
export function valueCodec(encoding: unknown = 'utf8'): Codec<unknown> {
  if (encoding === 'json') return jsonCodec
  if (encoding === 'msgpack') {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- only its users load it
    return (require('./msgpack') as typeof msgpack).msgpackCodec
  }
  return commonCodec('value', encoding, "'json', 'msgpack'")
}

function commonCodec(role: Role, encoding: unknown, otherNames: string): KeyCodec<unknown> {
  if (encoding === 'utf8') return utf8Codec(role)
  if (encoding === 'buffer') return bufferCodec(role)
  if (isCustom(encoding)) return customCodec(role, encoding)
  const found = typeof encoding === 'string' ? `'${encoding}'` : describe(encoding)
  throw invalidArgument(
    `The option ${role}Encoding must be 'utf8', 'buffer', ${otherNames} ` +
      `or an object with encode and decode functions, not ${found}.`,
  )
}
