/** Unpacks the rows of a range, which native/engine/scan.h describes. */
import type { VarveError } from '../errors'
import type { Reply } from './addon'
import { Cutter } from './cutter'
import { type RawBuffer, readInt } from './text'

/** An empty `upper` means no limit. */
export interface PageRequest {
  lower: Buffer
  upper: Buffer
  flags: number
  maxRows: number
  /** Of the whole range. */
  rowsLeft: number
  maxBytes: number
  textKeys: boolean
  textValues: boolean
  /** Only how many rows there are is wanted. */
  counts: boolean
}

export type PageForm = Pick<PageRequest, 'rowsLeft' | 'textKeys' | 'textValues' | 'counts'>

export interface Page {
  /** The key of each row, then its value. */
  cells: (string | Buffer)[]
  rows: number
  /** The range goes on past this key. There is none at its end or its limit. */
  lastKey: Buffer | undefined
  /** Why the row after the last in `cells` cannot be read. */
  error: VarveError | undefined
}

const TRAILER_BYTES = 12
const AT_END = 1
const IS_ASCII = 2

/** The result owes nothing to `shared`, which may be reused at once. */
export function pageOf(shared: RawBuffer, reply: Reply, request: PageForm): Page {
  return typeof reply === 'number'
    ? unpackPage(shared, reply, request)
    : unpackPage(reply as RawBuffer, reply.length, request)
}

function unpackPage(packed: RawBuffer, size: number, request: PageForm): Page {
  const trailerAt = size - TRAILER_BYTES
  const lastKeyAt = trailerAt - readInt(packed, trailerAt)
  const rows = readInt(packed, trailerAt + 4)
  const flags = readInt(packed, trailerAt + 8)
  const sizesAt = lastKeyAt - 8 * rows

  const { textKeys, textValues } = request
  const cutter = new Cutter(packed, sizesAt, (flags & IS_ASCII) !== 0)
  const cells = new Array<string | Buffer>(request.counts ? 0 : 2 * rows)
  let cell = 0
  let error: VarveError | undefined
  try {
    for (let start = 0; cell < cells.length; cell += 2) {
      const middle = start + readInt(packed, sizesAt + 4 * cell)
      const end = middle + readInt(packed, sizesAt + 4 * cell + 4)
      cells[cell] = textKeys ? cutter.text(start, middle) : cutter.bytes(start, middle)
      cells[cell + 1] = textValues ? cutter.text(middle, end) : cutter.bytes(middle, end)
      start = end
    }
  } catch (failure) {
    cells.length = cell
    error = failure as VarveError
  }
  const goesOn = (flags & AT_END) === 0 && rows < request.rowsLeft
  const lastKey = goesOn ? Buffer.from(packed.subarray(lastKeyAt, trailerAt)) : undefined
  return { cells, rows, lastKey, error }
}
