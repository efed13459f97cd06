/** An encoding of your own. Keys sort by the bytes that `encode` gives; a string is its UTF-8. */
export interface CustomEncoding<T> {
  encode(value: T): Uint8Array | string
  /** May keep `bytes`. */
  decode(bytes: Buffer): T
}

/**
 * A key under `keyEncoding: 'ordered'`. Keys sort by type, in the order listed here, and then
 * naturally: strings by code point, tuples element by element.
 */
export type OrderedKey =
  null | boolean | number | bigint | Date | string | Uint8Array | readonly OrderedKey[]

export type KeyEncoding = 'utf8' | 'buffer' | 'ordered' | CustomEncoding<unknown>

export type ValueEncoding = 'utf8' | 'buffer' | 'json' | 'msgpack' | CustomEncoding<unknown>

interface NamedTypes {
  utf8: string
  buffer: Uint8Array
  ordered: OrderedKey
  json: unknown
  msgpack: unknown
}

type TypeOf<E> = E extends keyof NamedTypes
  ? NamedTypes[E]
  : E extends { decode(bytes: Buffer): infer T }
    ? T
    : never

/** The keys that the key encoding `E` accepts. */
export type KeyOf<E> = TypeOf<E>

/** The values that the value encoding `E` accepts. */
export type ValueOf<E> = TypeOf<E>

/** What reads give for an accepted type `T`: any byte array goes in, and a Buffer comes out. */
export type Output<T> = T extends Uint8Array ? Buffer : T
