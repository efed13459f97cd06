/**
 * Reads and writes without encodings or checks, and with expiries, for the server. Keys and values
 * are byte strings: a character for each byte, as in Latin-1, so they sort as the store sorts them.
 */
import { LATEST, PAGE_ATTRIBUTES, PAGE_KEYS, PAGE_REVERSE, PAGE_VALUES } from '../bridge/addon'
import {
  ATTRIBUTE_BYTES,
  type BatchBuffer,
  DELETE,
  DELETE_RANGE,
  PUT,
} from '../bridge/batch-buffer'
import { readUint64 } from '../bridge/frames'
import { UNANSWERED } from '../bridge/many'
import type { PageRequest } from '../bridge/page'
import type { Form, Stored } from '../bridge/session'
import type { RawBuffer } from '../bridge/text'
import type { KeyRange } from '../bridge/tree-types'
import type { Encoded } from '../codec'
import { END_OF_KEYS } from '../compaction/geometry'
import { rejected } from '../deferred'
import { FOREVER_MS, KiB } from '../limits'
import { Bounds, NO_BYTES } from './bounds'
import { FIRST_PAGE_ROWS, MAX_PAGE_BYTES, MAX_PAGE_ROWS, PAGE_GROWTH } from './cursor'
import type { Handle } from './handle'
import { type Source, View } from './view'

/** From `lower`, and below `upper`, which may be END_OF_KEYS. */
export type Span = KeyRange

export interface Row {
  readonly key: string
  readonly value: string
  /** Infinity for never. */
  readonly expiresAt: number
}

export interface Scan extends Span {
  readonly reverse?: boolean
  /** Leaves out values and expiries. */
  readonly keysOnly?: boolean
  /** How many rows will probably be taken. */
  readonly expected?: number
}

export type Write =
  | ({ readonly type: 'put' } & Row)
  | { readonly type: 'delete'; readonly key: string }
  | ({ readonly type: 'deleteRange' } & Span)

/** Is thrown in place of blocking. Once `ready` has settled, another try is likely to succeed. */
export class MustWait extends Error {
  constructor(readonly ready: Promise<unknown>) {
    super('The answer is not in memory.')
  }
}

const VALUE_AT = 2 * ATTRIBUTE_BYTES

const NOT_ASCII = /[\x80-\uffff]/

export const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1')

const textOf = (bytes: Buffer, start = 0): string =>
  (bytes as RawBuffer).latin1Slice(start, bytes.length)

/** ASCII is the same in UTF-8, and so needs no Buffer. */
const encoded = (text: string): Encoded =>
  text.length > KiB || NOT_ASCII.test(text) ? bytesOf(text) : text

function rowOf(key: Buffer, stored: Buffer | string): Row {
  if (typeof stored === 'string') return { key: textOf(key), value: '', expiresAt: Infinity }
  const expiry = readUint64(stored, 0)
  const expiresAt = expiry < FOREVER_MS ? expiry : Infinity
  return { key: textOf(key), value: textOf(stored, VALUE_AT), expiresAt }
}

/** Unless they may block, its reads throw MustWait for what is not in memory. */
export class RawView {
  readonly #handle: Handle
  readonly #source: Source | undefined

  constructor(view: View<Uint8Array, Uint8Array>) {
    const { handle, source } = View.partsOf(view)
    this.#handle = handle
    this.#source = source
  }

  /**
   * Commits the writes of some keyspaces of one store together, and at once if that takes no
   * waiting. The promise is that of any write.
   */
  static commit(parts: readonly (readonly [RawView, readonly Write[]])[]): Promise<void> {
    const [first] = parts
    if (!first) return Promise.resolve()
    const { writes, syncByDefault } = first[0].#handle
    const start = writes.batch.size
    try {
      for (const [view, list] of parts) view.lay(writes.batch, list)
    } catch (error) {
      writes.batch.truncate(start)
      return rejected(error)
    }
    try {
      const written = writes.accept(syncByDefault)
      writes.tryDrain()
      return written
    } catch (error) {
      return rejected(error)
    }
  }

  /**
   * The values of the first of `keys`, as far as they are small and in memory. A warm get is mostly
   * waiting for memory, and here those waits overlap.
   */
  peekMany(keys: readonly string[]): (string | undefined)[] {
    const { session, reads, writes } = this.#handle
    const values: (string | undefined)[] = []
    if (this.#source || this.#handle.isClosed || !writes.tryDrain()) return values
    const stored = NOT_ASCII.test(keys.join('')) ? keys.map(encoded) : keys
    for (const answer of session.peekMany(stored, LATEST)) {
      if (answer === UNANSWERED) break
      reads.noteGet(stored[values.length] ?? '')
      const text = answer as string | undefined
      values.push(text !== undefined && NOT_ASCII.test(text) ? textOf(Buffer.from(text)) : text)
    }
    return values
  }

  get(key: string, mayBlock: boolean): string | undefined {
    const snapshot = this.#snapshot(mayBlock)
    const stored = encoded(key)
    this.#handle.reads.noteGet(stored)
    return this.#lookUp(stored, snapshot, 'latin1', mayBlock) as string | undefined
  }

  has(key: string, mayBlock: boolean): boolean {
    return this.#lookUp(encoded(key), this.#snapshot(mayBlock), 'presence', mayBlock) !== undefined
  }

  /** Brings keys into memory, all at once. A failure is left for their next read to meet. */
  async fetch(keys: readonly string[]): Promise<void> {
    const snapshot = this.#snapshot(false)
    const { session } = this.#handle
    await Promise.allSettled(keys.map(async (key) => session.get(encoded(key), snapshot, 'latin1')))
  }

  /** It holds no snapshot, so it is for this turn of the event loop. */
  *rows(scan: Scan, mayBlock: boolean): Generator<Row, void> {
    const { lower, upper, reverse = false, keysOnly = false, expected = FIRST_PAGE_ROWS } = scan
    if (lower >= upper) return
    const { session, reads } = this.#handle
    const snapshot = this.#snapshot(mayBlock)
    const rest = new Bounds().from(bytesOf(lower))
    if (upper !== END_OF_KEYS) rest.below(bytesOf(upper))
    for (let rows = Math.max(1, expected); !rest.isEmpty; rows *= PAGE_GROWTH) {
      reads.noteSeek((reverse ? rest.upper : rest.lower) ?? NO_BYTES)
      const request: PageRequest = {
        lower: rest.lower,
        upper: rest.upper ?? NO_BYTES,
        flags:
          PAGE_KEYS | (reverse ? PAGE_REVERSE : 0) | (keysOnly ? 0 : PAGE_VALUES | PAGE_ATTRIBUTES),
        maxRows: Math.min(rows, MAX_PAGE_ROWS),
        rowsLeft: Infinity,
        maxBytes: MAX_PAGE_BYTES,
        counts: false,
        textKeys: false,
        textValues: keysOnly,
      }
      const page = mayBlock
        ? session.readPageSync(request, snapshot)
        : session.readPage(request, snapshot)
      if (page instanceof Promise) throw new MustWait(page)
      const { cells, lastKey } = page
      for (let at = 0; at < cells.length; at += 2)
        yield rowOf(cells[at] as Buffer, cells[at + 1] ?? '')
      if (!lastKey) return
      if (reverse) rest.below(lastKey)
      else rest.above(lastKey)
    }
  }

  /** Adds writes to this keyspace to `batch`. */
  lay(batch: BatchBuffer, list: readonly Write[]): void {
    const { keyspace } = this.#handle
    this.#handle.checkWritable()
    for (const write of list) {
      if (write.type === 'deleteRange') {
        const upper = write.upper === END_OF_KEYS ? '' : encoded(write.upper)
        batch.add(keyspace, DELETE_RANGE, encoded(write.lower), upper)
      } else if (write.type === 'delete') {
        batch.add(keyspace, DELETE, encoded(write.key), '')
      } else if (write.expiresAt === Infinity) {
        batch.add(keyspace, PUT, encoded(write.key), encoded(write.value))
      } else {
        batch.addWith(keyspace, encoded(write.key), encoded(write.value), {
          expiry: { ms: write.expiresAt, isRelative: false },
          deleteKey: undefined,
        })
      }
    }
  }

  #lookUp(key: Encoded, snapshot: number, form: Form, mayBlock: boolean): Stored {
    const { session } = this.#handle
    if (mayBlock) return session.getSync(key, snapshot, form)
    const stored = session.get(key, snapshot, form)
    if (stored instanceof Promise) throw new MustWait(stored)
    return stored
  }

  #snapshot(mayBlock: boolean): number {
    const { writes } = this.#handle
    const source = this.#source
    this.#handle.checkOpen()
    source?.prepare()
    if (!(source ? source.pin.isReady : writes.tryDrain())) {
      if (!mayBlock) throw new MustWait(writes.drain())
      writes.drainSync()
    }
    return source ? source.pin.id : LATEST
  }
}
