import { createReadStream, statSync } from 'node:fs'
import { extname } from 'node:path'
import { addAbortSignal } from 'node:stream'
import { MiB } from '../../../limits'
import { UsageError } from '../../errors'
import { checkInput } from '../../input'
import { type ImportFlags, tableFlagsIn } from './flags'
import { jsonEntries } from './json'
import { peek, totalLength } from './peek'
import type { Source, SourceEntry } from './source'
import { textOf } from './text'

const FORMAT_OF_EXTENSION: Partial<Record<string, ImportFlags['format']>> = {
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.csv': 'csv',
  '.tsv': 'tsv',
}

/** A table's first cell may be `[id]` or `{draft}`. */
const STARTS_AS_JSON = /^\s*(\[\s*([{[\]"\d]|$)|\{\s*(["}]|$))/

async function* entriesOf(
  bytes: AsyncIterable<Buffer>,
  flags: ImportFlags,
): AsyncGenerator<SourceEntry> {
  const { head, all } = await peek(
    textOf(bytes, flags.encoding),
    (chunks) => totalLength(chunks) >= MiB || /\S\s*\S/.test(chunks.join('')),
  )
  const start = head.join('')
  const isJson = flags.format ? flags.format.startsWith('json') : STARTS_AS_JSON.test(start)
  if (isJson) {
    const [unused] = tableFlagsIn(flags)
    if (unused) throw new UsageError(`${unused} is for CSV and TSV, but the input is read as JSON.`)
    yield* jsonEntries(all, flags.key)
  } else if (start.length >= MiB || start.trim() !== '') {
    const { tableEntries } = await import('./table.js')
    yield* tableEntries(all, flags)
  }
}

/** `file` may be `-`, for the standard input. */
export async function withFile(
  file: string,
  flags: ImportFlags,
  signal: AbortSignal,
  use: (source: Source) => Promise<void>,
): Promise<void> {
  const stats = file === '-' ? checkInput() : statSync(file)
  const stream = addAbortSignal(signal, file === '-' ? process.stdin : createReadStream(file))

  let bytesRead = 0
  async function* bytes(): AsyncGenerator<Buffer> {
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      bytesRead += chunk.length
      yield chunk
    }
  }
  const format = flags.format ?? FORMAT_OF_EXTENSION[extname(file).toLowerCase()]
  const share = stats.isFile() && stats.size > 0 ? () => bytesRead / stats.size : undefined
  try {
    await use({ entries: entriesOf(bytes(), { ...flags, format }), share })
  } finally {
    stream.destroy()
  }
}
