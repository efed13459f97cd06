import type { Encoded } from '../codec'
import { KiB, MAX_KEY_BYTES, MAX_VALUE_BYTES, MiB } from '../limits'
import { type RawBuffer, rawBuffer, readBytes, roomFor, writeEncoded } from './text'

export const PUT = 0
export const DELETE = 1
/** The key is the lower bound, and the value the upper bound or empty for none. */
export const DELETE_RANGE = 2
/** A byte for the operator comes before the value. */
export const OPERAND = 3
/** The value is the least and the greatest delete key. */
export const PURGE = 4
/** Flags of a put, for what comes before its value, in this order. */
export const EXPIRES = 8
export const HAS_DELETE_KEY = 16

export const ATTRIBUTE_BYTES = 8

/** When a put expires. The engine's clock starts a time to live, at the commit. */
export interface Expiry {
  ms: number
  isRelative: boolean
}

/** What a put has beside its value. */
export interface Attributes {
  expiry: Expiry | undefined
  deleteKey: number | undefined
}

/** Both ends are included. */
export interface DeleteKeySpan {
  least: number
  greatest: number
}

export const ENTRY_HEADER_BYTES = 14

const INITIAL_BYTES = 16 * KiB
const KEPT_BYTES = MiB

/** Longer text gains nothing from being joined, and V8 allocates a far longer string slowly. */
const MAX_JOINED_ENTRY = KiB
const JOINED_LENGTH = 32 * KiB
const BLANK_HEADER = '\0'.repeat(ENTRY_HEADER_BYTES)

function isAsciiText(text: string): boolean {
  let seen = 0
  for (let i = 0; i < text.length; i++) seen |= text.charCodeAt(i)
  return seen < 0x80
}

/** From the end, since keys share their beginnings. A string must be ASCII. */
function matches(bytes: Buffer, start: number, key: Encoded): boolean {
  for (let i = key.length; i-- > 0;) {
    if (bytes[start + i] !== (typeof key === 'string' ? key.charCodeAt(i) : key[i])) return false
  }
  return true
}

/** Entries waiting for their commit, already laid out as native/base/batch.h describes. */
export class BatchBuffer {
  bytes: RawBuffer
  size = 0
  #view: DataView

  constructor(capacity = INITIAL_BYTES) {
    this.bytes = rawBuffer(capacity)
    this.#view = new DataView(this.bytes.buffer)
  }

  /** Valid until the next change. */
  get entries(): Buffer {
    return this.bytes.subarray(0, this.size)
  }

  /** Copies an entry in, with a `gap` before its value. If it is refused, nothing has changed. */
  add(keyspace: number, type: number, key: Encoded, value: Encoded, gap = 0): void {
    const start = this.size
    this.reserve(
      ENTRY_HEADER_BYTES +
        gap +
        roomFor(key, 'key', MAX_KEY_BYTES) +
        roomFor(value, 'value', MAX_VALUE_BYTES),
    )
    const keyAt = start + ENTRY_HEADER_BYTES
    const keySize = writeEncoded(this.bytes, keyAt, key, 'key')
    const valueSize = gap + writeEncoded(this.bytes, keyAt + keySize + gap, value, 'value')
    this.#finish(keyspace, type, keySize, valueSize)
  }

  /**
   * Copies in puts, and deletes where there is no value, for as long as they are short ASCII text.
   * Returns how many. Joining them takes half the time of a call into Node for each.
   */
  addAscii(keyspace: number, keys: Encoded[], values: (Encoded | undefined)[]): number {
    for (let added = 0; ;) {
      let text = ''
      let end = added
      for (; end < keys.length && text.length < JOINED_LENGTH; end++) {
        const key = keys[end]
        const value = values[end] ?? ''
        if (typeof key !== 'string' || typeof value !== 'string') break
        if (key.length + value.length > MAX_JOINED_ENTRY) break
        text += BLANK_HEADER + key + value
      }
      if (end === added) return added
      // With room for one more character, any other text is longer even if it is cut short.
      this.reserve(text.length + 4)
      if (this.bytes.utf8Write(text, this.size) !== text.length) return added
      for (; added < end; added++) {
        const value = values[added]
        const type = value === undefined ? DELETE : PUT
        this.#finish(keyspace, type, keys[added]?.length ?? 0, value?.length ?? 0)
      }
    }
  }

  /** The same for a put with attributes. Returns how many bytes they take. */
  addWith(
    keyspace: number,
    key: Encoded,
    value: Encoded,
    { expiry, deleteKey }: Attributes,
  ): number {
    const start = this.size
    const expiryBytes = expiry ? ATTRIBUTE_BYTES : 0
    const gap = expiryBytes + (deleteKey === undefined ? 0 : ATTRIBUTE_BYTES)
    const type = (expiry ? EXPIRES : 0) | (deleteKey === undefined ? 0 : HAS_DELETE_KEY)
    this.add(keyspace, type, key, value, gap)
    const at = this.#payloadOf(start)
    if (expiry) {
      const { ms, isRelative } = expiry
      this.#view.setUint32(at, ms % 2 ** 32, true)
      this.#view.setUint32(at + 4, Math.floor(ms / 2 ** 32) + (isRelative ? 2 ** 31 : 0), true)
    }
    if (deleteKey !== undefined) this.#view.setFloat64(at + expiryBytes, deleteKey, true)
    return gap
  }

  /** Copies in entries that are laid out already. */
  addEntries(entries: Buffer): void {
    this.reserve(entries.length)
    this.size += entries.copy(this.bytes, this.size)
  }

  addPurge(keyspace: number, { least, greatest }: DeleteKeySpan): void {
    this.add(keyspace, PURGE, '', '', 2 * ATTRIBUTE_BYTES)
    this.#view.setFloat64(this.size - 2 * ATTRIBUTE_BYTES, least, true)
    this.#view.setFloat64(this.size - ATTRIBUTE_BYTES, greatest, true)
  }

  addOperand(keyspace: number, key: Encoded, operand: Encoded, operator: number): void {
    const start = this.size
    this.add(keyspace, OPERAND, key, operand, 1)
    this.bytes[this.#payloadOf(start)] = operator
  }

  /** Whether an entry from `start` on might change `key`, in any keyspace. It errs towards yes. */
  mayChange(key: Encoded, start = 0): boolean {
    if (typeof key === 'string' && !isAsciiText(key)) return true
    const { bytes, size } = this
    const view = this.#view
    const { length } = key
    for (let at = start; at < size;) {
      const keyAt = at + ENTRY_HEADER_BYTES
      const keySize = view.getUint16(at + 8, true)
      const type = bytes[at + 10]
      if (
        type === DELETE_RANGE ||
        type === PURGE ||
        (keySize === length && matches(bytes, keyAt, key))
      )
        return true
      at = keyAt + keySize + view.getUint32(at + 4, true)
    }
    return false
  }

  /** Makes room for `extra` more bytes. */
  reserve(extra: number): void {
    const needed = this.size + extra
    if (needed > this.bytes.length)
      this.#resize(Math.max(needed + INITIAL_BYTES, this.bytes.length * 1.5))
  }

  /** Drops what was added after the first `size` bytes. */
  truncate(size: number): void {
    this.size = size
    if (this.bytes.length > KEPT_BYTES && size < KEPT_BYTES / 2) this.#resize(size + INITIAL_BYTES)
  }

  /** Hands the entries over and starts afresh. */
  take(): Buffer {
    const { bytes, size } = this
    this.size = 0
    if (size < bytes.length / 2) return readBytes(bytes, size)
    this.#resize(INITIAL_BYTES)
    return bytes.subarray(0, size)
  }

  /** Gives its header to the entry whose key and value have been written after the last. */
  #finish(keyspace: number, type: number, keySize: number, valueSize: number): void {
    const start = this.size
    this.#view.setUint32(start + 4, valueSize, true)
    this.#view.setUint16(start + 8, keySize, true)
    this.#view.setUint32(start + 10, (keyspace << 8) | type, true)
    this.size = start + ENTRY_HEADER_BYTES + keySize + valueSize
  }

  #payloadOf(start: number): number {
    return start + ENTRY_HEADER_BYTES + this.#view.getUint16(start + 8, true)
  }

  #resize(capacity: number): void {
    const resized = rawBuffer(Math.ceil(capacity))
    this.bytes.copy(resized, 0, 0, this.size)
    this.bytes = resized
    this.#view = new DataView(resized.buffer)
  }
}
