/** Keys and values as abstract-level hands them over: encoded, in a format that each call names. */
import type { CustomEncoding, KeyBounds } from '../../index'

export type Data = string | Uint8Array

type Format = 'utf8' | 'buffer' | 'view'

export interface Formats {
  keyEncoding: Format
  valueEncoding: Format
}

export type LevelBounds = Partial<Record<'gt' | 'gte' | 'lt' | 'lte', Data>>

/** Level replaces lone surrogates and takes any view of bytes, where Varve would refuse both. */
function storable(data: Data): Data {
  if (typeof data === 'string') return data.toWellFormed()
  if (data instanceof Uint8Array || !ArrayBuffer.isView(data)) return data
  const { buffer, byteOffset, byteLength } = data as ArrayBufferView
  return new Uint8Array(buffer, byteOffset, byteLength)
}

/** Takes every format, and gives Buffers. */
export const ANY_FORMAT: CustomEncoding<Data> = { encode: storable, decode: (bytes) => bytes }

/** For what is used after the call, when the caller may have reused its buffer. */
export function copyOf(data: Data): Data {
  const stored = storable(data)
  return stored instanceof Uint8Array ? Buffer.from(stored) : stored
}

/** Like Level, it gives U+FFFD for bytes that are not UTF-8. */
export function asText(data: Data | undefined): string | undefined {
  return data?.toString()
}

/** In Level `gte` overrides `gt`, and `lte` `lt`. A bound that is encoded as nothing is empty. */
export function boundsOf(options: LevelBounds): KeyBounds<Data> {
  const bounds: LevelBounds = {}
  const lower = 'gte' in options ? 'gte' : 'gt'
  const upper = 'lte' in options ? 'lte' : 'lt'
  if (lower in options) bounds[lower] = copyOf(options[lower] ?? '')
  if (upper in options) bounds[upper] = copyOf(options[upper] ?? '')
  return bounds
}

export function isWithin(key: Data, { gt, gte, lt, lte }: KeyBounds<Data>): boolean {
  const bytes = Buffer.from(key)
  const order = (bound: Data) => bytes.compare(Buffer.from(bound))
  return (
    (gt === undefined || order(gt) > 0) &&
    (gte === undefined || order(gte) >= 0) &&
    (lt === undefined || order(lt) < 0) &&
    (lte === undefined || order(lte) <= 0)
  )
}
