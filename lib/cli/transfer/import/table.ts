import { KiB, MiB } from '../../../limits'
import { counted } from '../../amounts'
import { note } from '../../output'
import { COLUMNS, type Entry, fromCells } from '../exported-row'
import { Columns } from './columns'
import type { ImportFlags } from './flags'
import { keyOf } from './keys'
import { layoutOf } from './layout'
import { LOOKS_EXPORTED, quoted } from './messages'
import { peek, totalLength } from './peek'
import { type Row, rowsOf } from './rows'
import { entryAt, type SourceEntry } from './source'
import { fromLine } from './text'

const SAMPLE_CHARACTERS = 64 * KiB
const TOTAL = /^\s*((grand |sub-?)?totals?|sum):?\s*$/i

/** The first lines, whole, and the same ones however the input was cut into chunks. */
async function takeSample(text: AsyncIterable<string>) {
  const endOfSample = (start: string) => start.indexOf('\n', SAMPLE_CHARACTERS)
  const { head, all } = await peek(
    text,
    (chunks) => totalLength(chunks) >= MiB || endOfSample(chunks.join('')) >= 0,
  )
  const start = head.join('')
  const end = endOfSample(start)
  return { sample: end < 0 ? start : start.slice(0, end), all }
}

function keyPart(cell: string, { trim }: ImportFlags): string {
  if (trim === false || cell === cell.trim()) return cell
  throw new Error(
    `The key ${quoted(cell)} has spaces around it. Pass --trim to remove them, or --no-trim.`,
  )
}

function entryMaker(columns: Columns, flags: ImportFlags): (cells: string[]) => Entry {
  const indexes = (flags.key ?? COLUMNS).map((name) => columns.indexOf(name))
  const pick = (cells: string[]) => indexes.map((index) => cells[index] ?? '')
  if (!flags.key) return (cells) => fromCells(pick(cells))
  return (cells) => ({
    key: keyOf(pick(cells).map((cell) => keyPart(cell, flags))),
    value: Buffer.from(columns.toJson(cells)),
  })
}

/** Without `flags.key`, the text must be an export. */
export async function* tableEntries(
  text: AsyncIterable<string>,
  flags: ImportFlags,
): AsyncGenerator<SourceEntry> {
  const firstLine = flags.headerLine ?? 1
  const { sample, all } = await takeSample(fromLine(text, firstLine))
  const layout = await layoutOf(sample, flags)
  const { header, dialect } = layout
  const columns = new Columns(layout, flags)
  const entryOf = entryMaker(columns, flags)
  if (header.line > firstLine) note(`The header is line ${header.line}; what is above is left out.`)
  if (flags.key && columns.names.join() === COLUMNS.join()) note(LOOKS_EXPORTED)

  let repeatedHeaders = 0
  let last: Row | undefined
  const body = fromLine(all, header.line - firstLine + 1)
  for await (const rows of rowsOf(body, dialect, header.line)) {
    last = rows.at(-1) ?? last
    for (const { line, cells } of rows) {
      if (line === header.line) continue
      if (columns.isHeaderAgain(cells)) {
        repeatedHeaders++
        continue
      }
      yield entryAt(line, () => {
        columns.checkWidth(cells)
        return entryOf(flags.trim ? cells.map((cell) => cell.trim()) : cells)
      })
    }
  }
  if (repeatedHeaders > 0) note(`Left out ${counted(repeatedHeaders, 'repeat')} of the header.`)
  // It may be a record all the same, so it is not left out.
  if (flags.key && last && last.line > header.line && TOTAL.test(last.cells[0] ?? ''))
    note(`Line ${last.line} looks like a row of totals, and is stored like any other.`)
}
