/** What a codec hands to the store: text, which is stored as UTF-8, or bytes. */
export type Encoded = string | Uint8Array

/** Turns a user's keys or values into what is stored, and back. */
export interface Codec<T> {
  /** Whether `decode` is given a string, or a Buffer that it may keep. */
  readonly text: boolean

  /**
   * Throws VARVE_INVALID_ARGUMENT unless the result holds `value` exactly. Lone surrogates in a
   * string result are left to the code that writes it, which finds them for free.
   */
  encode(value: T): Encoded

  /** Throws VARVE_DECODE. */
  decode(stored: string | Buffer): T
}

export interface KeyCodec<K> extends Codec<K> {
  /** The half-open range of stored keys that `prefix` selects; no `upper` means no limit. */
  prefixRange(prefix: K): { lower: Buffer; upper: Buffer | undefined }
}
