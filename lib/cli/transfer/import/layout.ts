/** Works out from the top of a table where its header is, and how its cells are written. */
import { UsageError } from '../../errors'
import { COLUMNS } from '../exported-row'
import type { ImportFlags } from './flags'
import { indexesOf } from './keys'
import { listed, NEEDS_KEY } from './messages'
import { type Dialect, isBlank, type Row, rowsOf } from './rows'
import { BadRecord } from './source'

export interface Layout {
  dialect: Dialect
  header: Row
  /** The most cells that a row may have. Some programs end every row but the header in a comma. */
  width: number
}

/** The top of the table as one delimiter divides it. */
interface Reading {
  delimiter: string
  rows: Row[]
  /** Those of `rows` that have all the wanted columns. */
  headers: Row[]
}

const DELIMITERS = [',', ';', '\t', '|']
const SAMPLE_ROWS = 100

const filled = ({ cells }: Row): number => cells.filter((cell) => !isBlank(cell)).length

export const usedWidth = ({ cells }: Row): number =>
  cells.findLastIndex((cell) => !isBlank(cell)) + 1

async function sampleRows(sample: string, dialect: Dialect, firstLine: number): Promise<Row[]> {
  const rows: Row[] = []
  try {
    for await (const group of rowsOf([sample], dialect, firstLine)) rows.push(...group)
  } catch (error) {
    // The sample may end within a cell, or the delimiter be wrong. A real fault is met again later.
    if (!(error instanceof BadRecord)) throw error
  }
  return rows.slice(0, SAMPLE_ROWS)
}

function delimitersFor(sample: string, flags: ImportFlags): string[] {
  const stated = flags.delimiter ?? /^"?sep=(.)"?\n/i.exec(sample)?.[1]
  if (stated) return [stated]
  // The first is the one that a table of one column gets.
  return flags.format === 'tsv' ? [...new Set(['\t', ...DELIMITERS])] : DELIMITERS
}

function noHeader(readings: Reading[], { key }: ImportFlags): UsageError {
  const rows = readings.flatMap((reading) => reading.rows.slice(0, 10))
  const early = rows.sort((a, b) => filled(b) - filled(a) || a.line - b.line)[0]
  const found = early ? ` Line ${early.line} has: ${listed(early.cells)}.` : ''
  if (!key) return new UsageError(NEEDS_KEY + found)
  return new UsageError(
    `No header near the top has ${listed(key)}.${found} ` +
      'Check --key, or say how the file is laid out with --header-line and --delimiter.',
  )
}

function chooseReading(readings: Reading[], flags: ImportFlags): Reading {
  const possible = readings.filter(({ headers }) => headers.length > 0)
  // Any delimiter finds a header that is only the key, so one that divides a row counts for more.
  const lineOf = ({ headers }: Reading) =>
    headers.find(({ cells }) => cells.length > 1)?.line ?? Infinity
  const earliest = Math.min(...possible.map(lineOf))
  const [chosen, ...rivals] = possible.filter((reading) => lineOf(reading) === earliest)
  if (!chosen) throw noHeader(readings, flags)
  if (rivals.length === 0 || earliest === Infinity) return chosen
  const delimiters = listed([chosen, ...rivals].map(({ delimiter }) => delimiter))
  throw new Error(`The cells could be separated by any of ${delimiters}. Choose with --delimiter.`)
}

/** A title may mention the key's name, and so may a row of data under a header that lacks it. */
function chooseHeader({ rows, headers }: Reading): Row {
  const header = headers[0] as Row
  const rival =
    rows.find((row) => row.line < header.line && filled(row) >= Math.max(filled(header), 2)) ??
    headers.find((row) => usedWidth(row) > usedWidth(header))
  if (!rival) return header
  const [first, second] = [header.line, rival.line].sort((a, b) => a - b)
  throw new Error(`The header could be line ${first} or line ${second}. Choose with --header-line.`)
}

/** Whether it was typed as `a, b`, in the header and in the rows alike. Quotes need no space. */
function isSpacedOut([header, ...rows]: Row[], sample: string, delimiter: string): boolean {
  const isQuoted = (cell: string) => sample.includes(`${delimiter}"${cell.replaceAll('"', '""')}"`)
  const fits = ({ cells: [, cell] }: Row) => !cell || cell.startsWith(' ') || isQuoted(cell)
  return header?.cells[1]?.startsWith(' ') === true && rows.every(fits)
}

/** `sample` is whole lines, and starts at the header if the flags say where that is. */
export async function layoutOf(sample: string, flags: ImportFlags): Promise<Layout> {
  const { quotes, headerLine, key: wanted = COLUMNS } = flags
  const read = (delimiter: string, trim: Dialect['trim']) =>
    sampleRows(sample, { delimiter, quotes, trim }, headerLine ?? 1)
  const isHeader = ({ line, cells }: Row) =>
    line === (headerLine ?? line) && wanted.every((name) => indexesOf(cells, name).length > 0)

  const readings: Reading[] = []
  for (const delimiter of delimitersFor(sample, flags)) {
    const rows = await read(delimiter, 'leading')
    readings.push({ delimiter, rows, headers: rows.filter(isHeader) })
  }
  const reading = chooseReading(readings, flags)
  const header = chooseHeader(reading)
  const { delimiter, rows } = reading

  const untrimmed = (await read(delimiter, 'none')).filter(({ line }) => line >= header.line)
  const trim = (flags.trim ?? isSpacedOut(untrimmed, sample, delimiter)) ? 'both' : 'none'
  const widths = rows.filter(({ line }) => line > header.line).map(({ cells }) => cells.length)
  const width = Math.max(header.cells.length, widths.length > 0 ? Math.min(...widths) : 0)
  return { dialect: { delimiter, quotes, trim }, header, width }
}
