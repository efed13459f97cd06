import { KiB } from '../../limits'
import { counted } from '../amounts'
import { UsageError } from '../errors'
import type { JsonFlag, KeyspaceFlag } from '../flags'
import { note, write } from '../output'
import { withKeyspace, withStore } from '../store'
import { COLUMNS, toCsvLine, toJsonLine } from './exported-row'
import { NO_PROGRESS, startProgress } from './progress'

export interface ExportFlags extends JsonFlag, KeyspaceFlag {
  format: keyof typeof FORMATS
}

const FORMATS = {
  jsonl: { header: '', lineOf: toJsonLine },
  csv: { header: `${COLUMNS.join(',')}\n`, lineOf: toCsvLine },
}

const CHUNK_CHARACTERS = 256 * KiB

/** An export has one keyspace, which must not pass for the whole store. */
async function noteOtherKeyspaces(directory: string): Promise<void> {
  const { length } = await withStore(directory, (db) => db.keyspaces())
  if (length > 0)
    note(`The store has ${counted(length, 'other keyspace')}. Export each with --keyspace.`)
}

export async function exportFrom(directory: string, flags: ExportFlags): Promise<void> {
  if (flags.json && flags.format === 'csv')
    throw new UsageError('--json and --format csv exclude each other.')
  const { header, lineOf } = FORMATS[flags.format]

  if (flags.keyspace === undefined) await noteOtherKeyspaces(directory)

  await withKeyspace(directory, flags, async (store) => {
    // On one terminal the bar and the rows would overwrite each other.
    const progress = process.stdout.isTTY ? NO_PROGRESS : await startProgress(true)
    try {
      const total = Math.max(1, store.estimate().keys)
      let chunk = header
      let rows = 0
      // Unlike a range, the feed gives expiry times and delete keys.
      for await (const change of store.changes()) {
        if (change.type !== 'put') break
        chunk += lineOf(change)
        rows++
        if (chunk.length < CHUNK_CHARACTERS) continue
        await write(chunk)
        chunk = ''
        progress.update(rows, Math.min(1, rows / total))
      }
      await write(chunk)
      progress.update(rows, 1)
    } finally {
      progress.stop()
    }
  })
}
