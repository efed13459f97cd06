import { CsvError, parse } from 'csv-parse'
import { MAX_INPUT_BYTES } from '../../input'
import { BadRecord } from './source'
import { countLineFeeds } from './text'

export interface Dialect {
  delimiter: string
  quotes: boolean
  /** Which of the spaces outside the quotes of a cell are dropped. */
  trim: 'none' | 'leading' | 'both'
}

export interface Row {
  line: number
  cells: string[]
}

/** DOS programs end a file with Ctrl-Z. */
export const isBlank = (cell: string): boolean => cell.trim() === '' || cell === '\x1a'

function strayQuote(line: number): BadRecord {
  return new BadRecord(
    line,
    'A cell starts with a quote, but does not end with one. ' +
      'If quotes are ordinary characters in this file, pass --no-quotes.',
  )
}

/**
 * The parser is told to accept `5" nail` and `"Best" buy`. It then also lets a stray quote run on
 * to one in a later row, which would make one row of several.
 */
function runsOn(cell: string, raw: string): boolean {
  return cell.startsWith('"') && cell.includes('\n') && !raw.includes(cell.replaceAll('"', '""'))
}

/** The rows that are not blank, in groups. Those before a bad row come before its error. */
export async function* rowsOf(
  text: AsyncIterable<string> | Iterable<string>,
  { delimiter, quotes, trim }: Dialect,
  firstLine: number,
): AsyncGenerator<Row[]> {
  let line = firstLine
  const rows: Row[] = []
  const parser = parse({
    delimiter,
    quote: quotes,
    ltrim: trim !== 'none',
    rtrim: trim === 'both',
    record_delimiter: ['\n', '\r\n'],
    relax_quotes: true,
    relax_column_count: true,
    // It bounds what an unclosed quote can take.
    max_record_size: MAX_INPUT_BYTES,
    raw: true,
    on_record: (parsed) => {
      const { record: cells, raw } = parsed as unknown as { record: string[]; raw: string }
      if (cells.some((cell) => runsOn(cell, raw))) throw strayQuote(line)
      if (!cells.every(isBlank)) rows.push({ line, cells })
      line += cells.reduce((lines, cell) => lines + countLineFeeds(cell), 1)
      return null
    },
  })
  // The callbacks below get the errors.
  parser.on('error', () => undefined)

  async function* feed(chunk?: string): AsyncGenerator<Row[]> {
    const error = await new Promise<Error | null | void>((resolve) => {
      if (chunk === undefined) parser.end(resolve)
      else parser.write(chunk, resolve)
    })
    yield rows.splice(0)
    if (error instanceof CsvError && error.code === 'CSV_MAX_RECORD_SIZE')
      throw new BadRecord(line, 'The row is too large for one value, or a quote is never closed.')
    if (error) throw error instanceof CsvError ? strayQuote(line) : error
  }

  for await (const chunk of text) yield* feed(chunk)
  yield* feed()
}
