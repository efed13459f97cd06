import { isUtf8 } from 'node:buffer'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES } from '../limits'
import { UsageError } from './errors'
import { escapeBytes } from './text'

export const ENCODINGS = ['utf8', 'hex', 'base64'] as const
type Encoding = (typeof ENCODINGS)[number]

export interface EncodingFlags {
  keyEncoding?: Encoding
  valueEncoding?: Encoding
}

/** The store would refuse more too, but only after `put` had created it. */
const MAX_BYTES = { key: MAX_KEY_BYTES, value: MAX_VALUE_BYTES }

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)
}

/** How keys, or values, are written in arguments and in output. */
export class Notation {
  constructor(
    readonly role: 'key' | 'value',
    readonly encoding: Encoding,
  ) {}

  fromArgument(text: string): Buffer {
    if (this.encoding !== 'utf8') return this.#checkSize(this.#decode(text))
    // Node has already put this character in place of any bytes that were not UTF-8.
    if (text.includes('\ufffd')) {
      throw new UsageError(`The ${this.role} is not UTF-8, or has U+FFFD. ${this.#advice}`)
    }
    return this.#checkSize(Buffer.from(text))
  }

  fromInput(bytes: Buffer): Buffer {
    return this.#checkSize(
      this.encoding === 'utf8' ? bytes : this.#decode(bytes.toString('latin1')),
    )
  }

  toLine(stored: Uint8Array): string {
    const bytes = asBuffer(stored)
    return this.encoding === 'utf8' ? escapeBytes(bytes) : bytes.toString(this.encoding)
  }

  toJsonString(stored: Uint8Array): string {
    const bytes = asBuffer(stored)
    if (this.encoding === 'utf8' && !isUtf8(bytes)) {
      throw new Error(`A ${this.role} is not UTF-8, so JSON cannot hold it. ${this.#advice}`)
    }
    return bytes.toString(this.encoding)
  }

  get #advice(): string {
    return `Use --${this.role}-encoding hex or base64.`
  }

  #checkSize(bytes: Buffer): Buffer {
    const limit = MAX_BYTES[this.role]
    if (bytes.length <= limit) return bytes
    throw new UsageError(`The ${this.role} is larger than the limit of ${limit} bytes.`)
  }

  /** Buffer.from passes over what it cannot read, so the result must spell the input again. */
  #decode(text: string): Buffer {
    const compact = text.replace(/[ \t\r\n]/g, '')
    const bytes = Buffer.from(compact, this.encoding)
    const again = bytes.toString(this.encoding)
    const isExact =
      this.encoding === 'hex'
        ? again === compact.toLowerCase()
        : again === compact.padEnd(Math.ceil(compact.length / 4) * 4, '=')
    if (!isExact) throw new UsageError(`The ${this.role} is not valid ${this.encoding}.`)
    return bytes
  }
}

export const keysIn = (flags: EncodingFlags) => new Notation('key', flags.keyEncoding ?? 'utf8')

export const valuesIn = (flags: EncodingFlags) =>
  new Notation('value', flags.valueEncoding ?? 'utf8')
