import { statSync } from 'node:fs'
import { messageOf } from '../../../errors'
import { KiB } from '../../../limits'
import { counted } from '../../amounts'
import { UsageError } from '../../errors'
import { note, writeResult } from '../../output'
import { interruption } from '../../signals'
import { withKeyspace } from '../../store'
import { escapeBytes } from '../../text'
import { startProgress } from '../progress'
import { withFile } from './file'
import { fileFlagsIn, type ImportFlags } from './flags'
import { withLevelDb } from './leveldb'
import { Tally, withLoader } from './loader'
import { quoted } from './messages'
import { peek } from './peek'
import type { Source, SourceEntry } from './source'

const BATCH_ENTRIES = 1000
const BATCH_BYTES = 512 * KiB

/** The entries before a failure come before its error. */
async function* batchesOf(entries: AsyncIterable<SourceEntry>): AsyncGenerator<SourceEntry[]> {
  const batch: SourceEntry[] = []
  let bytes = 0
  try {
    for await (const entry of entries) {
      bytes += entry.key.length + entry.value.length
      if (batch.push(entry) < BATCH_ENTRIES && bytes < BATCH_BYTES) continue
      bytes = 0
      yield batch.splice(0)
    }
  } finally {
    if (batch.length > 0) yield batch
  }
}

async function store(
  source: Source,
  directory: string,
  flags: ImportFlags,
  tally: Tally,
  signal: AbortSignal,
) {
  // Input that is wrong from its start should not leave a new store behind.
  const { all: batches } = await peek(batchesOf(source.entries), (head) => head.length > 0)
  await withKeyspace(
    directory,
    flags,
    (db) =>
      withLoader(db, tally, async (load) => {
        const progress = await startProgress(source.share !== undefined)
        try {
          for await (const batch of batches) {
            signal.throwIfAborted()
            await load(batch)
            progress.update(tally.records, (await source.share?.()) ?? 0)
          }
        } finally {
          progress.stop()
        }
      }),
    { createIfMissing: true, mayWrite: true },
  )
}

function isLevelDbCall(directory: string, file: string, flags: ImportFlags): boolean {
  if (file === '-') return false
  const source = statSync(file, { throwIfNoEntry: false })
  if (!source) throw new Error(`There is no file ${file}.`)
  if (!source.isDirectory()) return false
  const [unused] = fileFlagsIn(flags)
  if (unused) throw new UsageError(`${unused} is for files, but ${file} is a directory.`)
  const target = statSync(directory, { throwIfNoEntry: false })
  if (target?.dev === source.dev && target.ino === source.ino)
    throw new UsageError('The store needs a directory of its own, apart from the source.')
  return true
}

function noteReplacements({ duplicates, firstDuplicate, replaced }: Tally): void {
  if (firstDuplicate) {
    const { key, line } = firstDuplicate
    note(
      `${counted(duplicates, 'duplicate key')}, the first ${quoted(escapeBytes(key))} on line ` +
        `${line}. The last record with each key is the one kept.`,
    )
  }
  if (replaced > 0) note(`Replaced ${counted(replaced, 'key')} that the store already had.`)
}

function whatWasStored({ records, lastLine }: Tally): string {
  if (records === 0) return 'Nothing was stored.'
  const upTo = lastLine === undefined ? '' : `, up to the one on line ${lastLine}`
  return `Already stored: ${counted(records, 'record')}${upTo}.`
}

export async function importInto(directory: string, file: string, flags: ImportFlags) {
  const isLevelDb = isLevelDbCall(directory, file, flags)
  // So that it can say what it has stored, and remove its temporary files.
  const signal = interruption()
  const tally = new Tally()
  const use = (source: Source) => store(source, directory, flags, tally, signal)
  try {
    await (isLevelDb ? withLevelDb(file, signal, use) : withFile(file, flags, signal, use))
  } catch (cause) {
    if (cause instanceof UsageError) throw cause
    const reason = signal.aborted ? 'Interrupted' : messageOf(cause).replace(/\.$/, '')
    throw new Error(`${reason}. ${whatWasStored(tally)}`, { cause })
  } finally {
    noteReplacements(tally)
  }
  const { records, duplicates, replaced } = tally
  const summary = `Imported ${counted(records, 'record')} under ${counted(records - duplicates, 'key')}.`
  await writeResult(flags, { records, duplicates, replaced }, summary)
}
