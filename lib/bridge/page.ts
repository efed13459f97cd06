/** Unpacks the rows of a range, which native/engine/scan.h describes. */
import { isAscii } from 'node:buffer'
import type { VarveError } from '../errors'
import { KiB } from '../limits'
import { type RawBuffer, readText } from './text'

/** An empty `upper` means no limit. */
export interface PageRequest {
  lower: Buffer
  upper: Buffer
  flags: number
  maxRows: number
  maxBytes: number
  textKeys: boolean
  textValues: boolean
}

export interface Page {
  /** The key of each row, then its value. */
  cells: (string | Buffer)[]
  /** The range goes on past this key. There is none at its end. */
  lastKey: Buffer | undefined
  /** Why the row after the last in `cells` cannot be read. */
  error: VarveError | undefined
}

/**
 * Making a string or Buffer natively costs several times as much as slicing one in JavaScript, so
 * cells are cut from chunks. A cell that is kept keeps its chunk, as a pooled Buffer does its pool.
 */
const CHUNK_BYTES = 4 * KiB

const TRAILER_BYTES = 12
const EMPTY = Buffer.alloc(0)

class Cutter {
  readonly #page: RawBuffer
  readonly #end: number
  readonly #ascii: boolean
  #text = ''
  #textStart = 0
  #bytes = EMPTY
  #bytesStart = 0

  constructor(page: RawBuffer, end: number, wantsText: boolean) {
    this.#page = page
    this.#end = end
    this.#ascii = wantsText && isAscii(page.subarray(0, end))
  }

  text(start: number, end: number): string {
    if (!this.#ascii) return readText(this.#page, start, end)
    if (end > this.#textStart + this.#text.length) {
      this.#text = this.#page.latin1Slice(start, this.#chunkEnd(start, end))
      this.#textStart = start
    }
    return this.#text.slice(start - this.#textStart, end - this.#textStart)
  }

  bytes(start: number, end: number): Buffer {
    if (start === end) return Buffer.alloc(0)
    if (end > this.#bytesStart + this.#bytes.length) {
      this.#bytes = Buffer.allocUnsafeSlow(this.#chunkEnd(start, end) - start)
      this.#page.copy(this.#bytes, 0, start)
      this.#bytesStart = start
    }
    return this.#bytes.subarray(start - this.#bytesStart, end - this.#bytesStart)
  }

  #chunkEnd(start: number, end: number): number {
    return Math.max(end, Math.min(start + CHUNK_BYTES, this.#end))
  }
}

/** The result owes nothing to `packed`, which may be reused at once. */
export function unpackPage(packed: RawBuffer, size: number, request: PageRequest): Page {
  const view = new DataView(packed.buffer, packed.byteOffset, size)
  const trailerAt = size - TRAILER_BYTES
  const lastKeyAt = trailerAt - view.getUint32(trailerAt, true)
  const cellCount = 2 * view.getUint32(trailerAt + 4, true)
  const atEnd = view.getUint32(trailerAt + 8, true) === 1
  const sizesAt = lastKeyAt - 4 * cellCount

  const { textKeys, textValues } = request
  const cutter = new Cutter(packed, sizesAt, textKeys || textValues)
  const cells: (string | Buffer)[] = []
  let error: VarveError | undefined
  try {
    for (let cell = 0, start = 0; cell < cellCount; cell += 2) {
      const middle = start + view.getUint32(sizesAt + 4 * cell, true)
      const end = middle + view.getUint32(sizesAt + 4 * cell + 4, true)
      cells.push(
        textKeys ? cutter.text(start, middle) : cutter.bytes(start, middle),
        textValues ? cutter.text(middle, end) : cutter.bytes(middle, end),
      )
      start = end
    }
  } catch (failure) {
    error = failure as VarveError
  }
  const lastKey = atEnd ? undefined : Buffer.from(packed.subarray(lastKeyAt, trailerAt))
  return { cells, lastKey, error }
}
