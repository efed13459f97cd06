/** Threads that keep a store busy with one kind of call, until something ends them. */
import type { Database, OpenOptions } from 'varve'
import { expect } from 'vitest'
import type { Program } from '../support/elsewhere'
import { TINY } from '../support/stores'

/** Reads miss the cache, and flushes and merges never stop. */
export const OPTIONS = { ...TINY, io: 'direct' } satisfies OpenOptions

/** How many keys `filledDirectory` must have written, for the reads to find. */
export const KEYS = 6000

/** One that closes the store gives it back opened again. */
type Call = (db: Database, open: () => Promise<Database>) => unknown

export const CALLS: Record<string, Call> = {
  open: (db, open) => (db.closeSync(), open()),
  close: (db, open) => db.close().then(open),
  commit: (db) => Promise.all([1, 2, 3].map((at) => db.put(`large${at}`, 'x'.repeat(100_000)))),
  sync: (db) => db.put('synced', 'x', { sync: true }),
  compact: (db) => db.compact({ lt: 'key001' }),
  read: (db) =>
    Promise.all([
      db.getMany(Array.from({ length: 300 }, (_, at) => `key${String(at * 20).padStart(6, '0')}`)),
      db.range({ reverse: true, limit: 500 }).toArrayAsync(),
    ]),
}

export interface Work {
  directory: string
  options: OpenOptions
  name: string
  call: Call
  /** Whether to stop dead once the call is first made, so that it is certain to be pending. */
  freezes?: boolean
}

/**
 * Makes its call over and over. Before each it writes a key, which it reports with the call made.
 */
export const keepBusy: Program<Work> = async ({ open, report }, work) => {
  const reopen = () => open(work.directory, work.options)
  let db = await reopen()
  db.snapshot()
  for (let at = 0; ; at++) {
    const key = `${work.name}/${at}`
    await db.put(key, key)
    const pending = work.call(db, reopen)
    await null // Reads reach the device in a microtask.
    report(key)
    if (work.freezes) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)
    const result = await pending
    if (result instanceof db.constructor) db = result as Database
  }
}

export function expectKept(db: Database, reported: unknown[]): void {
  expect(reported).not.toEqual([])
  expect(db.getManySync(reported as string[])).toEqual(reported)
}
