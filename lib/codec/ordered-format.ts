// Keys whose bytes sort as their values do. A key is a tag and then:
//
//   null, false, true   nothing
//   number, Date        a big-endian double (for a Date, its milliseconds) with the sign bit
//                       flipped, or with every bit flipped if it is negative
//   bigint              a length byte and the big-endian magnitude, both flipped if it is negative
//   string, bytes       the bytes (for a string, UTF-8), with 00 as 01 01 and 01 as 01 02; then 00
//   tuple               its elements; then 00
//
// The format is our own because the libraries lose or misplace keys: ordered-binary reads a long
// string with a NUL in it as a tuple and ['a'] as 'a', and fdb-tuple sorts 0.5 after 1.
import { isUtf8 } from 'node:buffer'
import { isBytes } from './bytes'
import type { OrderedKey } from './encodings'

/** Stored for ever. The gaps leave room for more types. */
const Tag = {
  end: 0x00,
  null: 0x10,
  false: 0x20,
  true: 0x21,
  number: 0x30,
  negativeBigint: 0x40,
  bigint: 0x41,
  date: 0x50,
  string: 0x60,
  bytes: 0x70,
  tuple: 0x80,
} as const

export const maxBigintBytes = 0xff

function flip(bytes: Buffer, start: number, end: number): void {
  for (let index = start; index < end; index++) bytes[index] = ~bytes.readUInt8(index)
}

// Byte arrays pass through these two as Latin-1 text.
function escape(text: string): string {
  return text.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01')
}

function unescape(text: string): string {
  if (!text.includes('\x01')) return text
  const plain = text.replaceAll('\x01\x01', '\0').replaceAll('\x01\x02', '\x01')
  if (escape(plain) !== text) throw new Error('A string has an unknown escape')
  return plain
}

class Writer {
  #bytes = Buffer.allocUnsafe(64)
  #length = 0

  finish(): Buffer {
    return this.#bytes.subarray(0, this.#length)
  }

  key(key: OrderedKey): void {
    if (typeof key === 'string') this.#text(Tag.string, key, 'utf8')
    else if (typeof key === 'number') this.#double(Tag.number, key)
    else if (typeof key === 'bigint') this.#bigint(key)
    else if (typeof key === 'boolean') this.#byte(key ? Tag.true : Tag.false)
    else if (key === null) this.#byte(Tag.null)
    else if (isBytes(key)) this.#text(Tag.bytes, Buffer.from(key).toString('latin1'), 'latin1')
    else if ('getTime' in key) this.#double(Tag.date, key.getTime())
    else this.#tuple(key)
  }

  #tuple(elements: readonly OrderedKey[]): void {
    this.#byte(Tag.tuple)
    for (const element of elements) this.key(element)
    this.#byte(Tag.end)
  }

  #text(tag: number, text: string, charset: BufferEncoding): void {
    const escaped = escape(text)
    this.#byte(tag)
    const start = this.#extend(Buffer.byteLength(escaped, charset))
    this.#bytes.write(escaped, start, charset)
    this.#byte(Tag.end)
  }

  #double(tag: number, value: number): void {
    this.#byte(tag)
    const start = this.#extend(8)
    // Negating flips the sign bit, of zero too.
    this.#bytes.writeDoubleBE(value < 0 ? value : -value, start)
    if (value < 0) flip(this.#bytes, start, this.#length)
  }

  #bigint(value: bigint): void {
    const negative = value < 0n
    const digits = (negative ? -value : value).toString(16)
    const size = Math.ceil(digits.length / 2)
    this.#byte(negative ? Tag.negativeBigint : Tag.bigint)
    const start = this.#extend(1 + size)
    this.#bytes[start] = size
    this.#bytes.write(digits.padStart(2 * size, '0'), start + 1, 'hex')
    if (negative) flip(this.#bytes, start, this.#length)
  }

  #byte(byte: number): void {
    const start = this.#extend(1)
    this.#bytes[start] = byte
  }

  /** Adds room for `count` bytes, which may replace the buffer, and gives where they start. */
  #extend(count: number): number {
    const start = this.#length
    this.#length += count
    if (this.#length > this.#bytes.length) {
      const larger = Buffer.allocUnsafe(2 * this.#length)
      this.#bytes.copy(larger, 0, 0, start)
      this.#bytes = larger
    }
    return start
  }
}

class Reader {
  readonly #bytes: Buffer
  #offset = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
  }

  finish(): void {
    if (this.#offset !== this.#bytes.length) throw new Error('Bytes follow the end of the key')
  }

  key(): OrderedKey {
    const tag = this.#bytes.readUInt8(this.#offset++)
    switch (tag) {
      case Tag.null:
        return null
      case Tag.false:
      case Tag.true:
        return tag === Tag.true
      case Tag.number:
        return this.#double()
      case Tag.negativeBigint:
      case Tag.bigint:
        return this.#bigint(tag === Tag.negativeBigint)
      case Tag.date:
        return new Date(this.#double())
      case Tag.string:
        return this.#text('utf8')
      case Tag.bytes:
        return Buffer.from(this.#text('latin1'), 'latin1')
      case Tag.tuple:
        return this.#tuple()
      default:
        throw new Error(`Unknown tag ${tag}`)
    }
  }

  #tuple(): OrderedKey[] {
    const elements = []
    while (this.#bytes[this.#offset] !== Tag.end) elements.push(this.key())
    this.#offset++
    return elements
  }

  #text(charset: BufferEncoding): string {
    const start = this.#offset
    const end = this.#bytes.indexOf(Tag.end, start)
    if (end < 0) throw new Error('A string has no end')
    this.#offset = end + 1
    const text = this.#bytes.toString(charset, start, end)
    if (text.includes('\ufffd') && !isUtf8(this.#bytes.subarray(start, end))) {
      throw new Error('A string is not UTF-8')
    }
    return unescape(text)
  }

  #double(): number {
    const start = this.#offset
    if (this.#bytes.readUInt8(start) < 0x80) return this.#take(8, true).readDoubleBE()
    this.#offset += 8
    return -this.#bytes.readDoubleBE(start)
  }

  #bigint(negative: boolean): bigint {
    const size = this.#take(1, negative).readUInt8()
    const magnitude = BigInt(`0x${this.#take(size, negative).toString('hex')}`)
    return negative ? -magnitude : magnitude
  }

  #take(count: number, flipped: boolean): Buffer {
    const copy = Buffer.from(this.#bytes.subarray(this.#offset, (this.#offset += count)))
    if (copy.length < count) throw new Error('The key ends early')
    if (flipped) flip(copy, 0, count)
    return copy
  }
}

/** `key` must have passed the ordered codec's rules. */
export function writeOrdered(key: OrderedKey): Buffer {
  const writer = new Writer()
  writer.key(key)
  return writer.finish()
}

/** What `key` shares with the keys that extend it: a string, byte array or tuple less its end. */
export function writeOrderedPrefix(key: OrderedKey): Buffer {
  const bytes = writeOrdered(key)
  const open = typeof key === 'string' || isBytes(key) || Array.isArray(key)
  return open ? bytes.subarray(0, -1) : bytes
}

/** Throws if `bytes` is not in the format. */
export function readOrdered(bytes: Buffer): OrderedKey {
  const reader = new Reader(bytes)
  const key = reader.key()
  reader.finish()
  return key
}
