import { PAGE_ATTRIBUTES, PAGE_KEYS, PAGE_REVERSE, PAGE_VALUES } from '../bridge/addon'
import type { Page, PageRequest } from '../bridge/page'
import { KiB } from '../limits'
import { type Bounds, NO_BYTES } from './bounds'
import type { Handle } from './handle'
import type { Pin } from './pin'

/** 'stored' is both as bytes, with its attributes before each value. 'none' only counts rows. */
export type Columns = 'keys' | 'values' | 'both' | 'stored' | 'none'

/** Hears of the keys that each page has answered for. */
export type OnRead = (bounds: Bounds) => void

/**
 * Pages start small, for ranges that are given up after a few rows, and grow for those that go on.
 */
export const FIRST_PAGE_ROWS = 32
export const PAGE_GROWTH = 4
export const MAX_PAGE_ROWS = 1024
export const MAX_PAGE_BYTES = 64 * KiB

const COUNTED_ROWS = 8192

/**
 * Fetches a range page by page. All its position is here: between pages the addon holds nothing
 * for it but the pinned state.
 */
export class Cursor {
  /** The rows of the current page: key, then value. */
  cells: readonly (string | Buffer)[] = []
  at = 0
  rowsLeft: number
  /** How many rows its pages have had. */
  loadedRows = 0

  readonly #handle: Handle
  readonly #pin: Pin
  readonly #whole: Bounds
  readonly #reverse: boolean
  readonly #columns: Columns
  readonly #onRead: OnRead | undefined
  #rest: Bounds | undefined
  #error: Error | undefined
  #pageRows: number

  /** Counts changes of position, so that a page which was overtaken is not used. */
  #epoch = 0

  constructor(
    handle: Handle,
    pin: Pin,
    bounds: Bounds,
    reverse: boolean,
    limit: number,
    columns: Columns,
    onRead?: OnRead,
  ) {
    this.#handle = handle
    this.#pin = pin
    this.#whole = bounds
    this.#rest = bounds.isEmpty ? undefined : bounds
    this.#reverse = reverse
    this.rowsLeft = limit
    this.#columns = columns
    this.#onRead = onRead
    // Whoever gives a modest limit most likely wants that many.
    this.#pageRows = limit <= MAX_PAGE_ROWS ? limit : FIRST_PAGE_ROWS
  }

  get hasRow(): boolean {
    return this.at < this.cells.length
  }

  /** Whether loading could give more rows. Throws for a row that could not be read. */
  hasMore(): boolean {
    if (this.#error) throw this.#error
    return this.#rest !== undefined && this.rowsLeft > 0
  }

  seek(key: Buffer): void {
    const rest = this.#whole.copy()
    this.#moveTo([], this.#reverse ? rest.upTo(key) : rest.from(key), undefined)
    this.#pageRows = FIRST_PAGE_ROWS
  }

  /**
   * Both loads require `hasMore`, and may bring no row: a page also ends at too many deleted keys.
   */
  loadSync(): void {
    this.#take(this.#handle.session.readPageSync(this.#request(), this.#pin.id))
  }

  /** Gives a promise only if it has to wait. */
  load(): Promise<void> | undefined {
    const { session, writes } = this.#handle
    const epoch = this.#epoch
    if (!this.#pin.isReady) return writes.drain()
    const page = session.readPage(this.#request(), this.#pin.id)
    if (!(page instanceof Promise)) return void this.#take(page)
    return page.then((loaded) => {
      if (epoch === this.#epoch) this.#take(loaded)
    })
  }

  #request(): PageRequest {
    const { keys, values, reads } = this.#handle
    reads.noteSeek((this.#reverse ? this.#rest?.upper : this.#rest?.lower) ?? NO_BYTES)
    const counts = this.#columns === 'none'
    const wantsKeys = this.#columns !== 'values' && !counts
    const wantsValues = this.#columns !== 'keys' && !counts
    const isStored = this.#columns === 'stored'
    return {
      lower: this.#rest?.lower ?? NO_BYTES,
      upper: this.#rest?.upper ?? NO_BYTES,
      flags:
        (this.#reverse ? PAGE_REVERSE : 0) |
        (wantsKeys ? PAGE_KEYS : 0) |
        (wantsValues ? PAGE_VALUES : 0) |
        (isStored ? PAGE_ATTRIBUTES : 0),
      maxRows: counts ? COUNTED_ROWS : Math.min(this.#pageRows, this.rowsLeft),
      // A listener needs to know where even the last page ended.
      rowsLeft: this.#onRead ? Infinity : this.rowsLeft,
      counts,
      maxBytes: MAX_PAGE_BYTES,
      // An empty string is the cheapest stand-in for a column that is not wanted.
      textKeys: (keys.text && !isStored) || !wantsKeys,
      textValues: (values.text && !isStored) || !wantsValues,
    }
  }

  #take({ cells, rows, lastKey, error }: Page): void {
    this.loadedRows += rows
    if (this.#onRead && this.#rest) {
      const read = this.#rest.copy()
      this.#onRead(!lastKey ? read : this.#reverse ? read.from(lastKey) : read.upTo(lastKey))
    }
    let rest: Bounds | undefined
    if (lastKey) {
      rest = this.#reverse ? this.#whole.copy().below(lastKey) : this.#whole.copy().above(lastKey)
    }
    this.#moveTo(cells, rest, error)
    this.#pageRows = Math.min(this.#pageRows * PAGE_GROWTH, MAX_PAGE_ROWS)
  }

  #moveTo(cells: Page['cells'], rest: Bounds | undefined, error: Error | undefined): void {
    this.cells = cells
    this.at = 0
    this.#rest = rest?.isEmpty ? undefined : rest
    this.#error = error
    this.#epoch++
  }
}
