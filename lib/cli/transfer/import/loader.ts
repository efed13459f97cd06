import { open } from '../../../index'
import { MiB } from '../../../limits'
import { withScratch } from '../../scratch'
import { AS_STORED, type StoredKeyspace } from '../../store'
import type { SourceEntry } from './source'

/** Counts only what has been stored. */
export class Tally {
  records = 0
  /** Records with the key of an earlier record. */
  duplicates = 0
  /** Keys that the store had before the import. */
  replaced = 0
  firstDuplicate: SourceEntry | undefined
  lastLine: number | undefined
}

/** Stores a batch of entries, whole or not at all. */
type Load = (batch: SourceEntry[]) => Promise<void>

const NOTHING = Buffer.alloc(0)
const SEEN_OPTIONS = { ...AS_STORED, memory: 32 * MiB }

/** `seen` has the keys of the earlier batches. */
function loader(store: StoredKeyspace, seen: StoredKeyspace, tally: Tally): Load {
  return async (batch) => {
    const inBatch = new Set<string>()
    const fresh: Buffer[] = []
    const duplicates: SourceEntry[] = []
    for (const entry of batch) {
      const name = entry.key.toString('latin1')
      if (inBatch.has(name) || seen.hasSync(entry.key)) duplicates.push(entry)
      else fresh.push(entry.key)
      inBatch.add(name)
    }
    let replaced = 0
    if (seen !== store) {
      replaced = fresh.filter((key) => store.hasSync(key)).length
      await seen.batch(fresh.map((key) => ({ type: 'put', key, value: NOTHING })))
    }
    // Closing the store syncs it.
    await store.batch(
      batch.map(({ key, value, expiresAt, deleteKey }) => ({
        type: 'put',
        key,
        value,
        expiresAt,
        deleteKey,
      })),
      { sync: false },
    )
    tally.records += batch.length
    tally.duplicates += duplicates.length
    tally.replaced += replaced
    tally.firstDuplicate ??= duplicates[0]
    tally.lastLine = batch.at(-1)?.line
  }
}

/**
 * The keys of an input need not fit in memory. A store that starts empty is itself the list of
 * those seen, and for any other a temporary store keeps it.
 */
export async function withLoader(
  store: StoredKeyspace,
  tally: Tally,
  use: (load: Load) => Promise<void>,
): Promise<void> {
  if (store.keys({ limit: 1 }).toArray().length === 0) return use(loader(store, store, tally))
  await withScratch('import', async (directory) => {
    const seen = await open(directory, SEEN_OPTIONS)
    try {
      await use(loader(store, seen, tally))
    } finally {
      await seen.close()
    }
  })
}
