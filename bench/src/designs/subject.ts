import { mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { MiB } from '../config.js'
import type { Meter } from '../measure/meter.js'
import { type Database, open, type Policy } from './varve.js'

const KEY_BYTES = 20
const VALUE_BYTES = 236
export const ENTRY_BYTES = KEY_BYTES + VALUE_BYTES
export const BATCH = 64

/** A value says which key it belongs to, so that answers can be checked. */
export const valueOf = (key: string): string => key.padEnd(VALUE_BYTES, '.')

export function checkValue(key: string, value: string | undefined): void {
  if (value?.length !== VALUE_BYTES || !value.startsWith(key))
    throw new Error(`wrong answer for ${key}`)
}

/** Runs `use` on a new store, which is then removed. Every policy gets the same memory. */
export async function withStore<T>(
  scratch: string,
  policy: Policy,
  memtableBytes: number,
  use: (db: Database) => Promise<T>,
): Promise<T> {
  const directory = mkdtempSync(join(scratch, 'store-'))
  const db = await open(directory, {
    compaction: policy,
    compression: 'none',
    memory: Math.max(8 * memtableBytes, 16 * MiB),
    tuning: { memtableBytes },
  })
  let failure: Error | undefined
  db.on('error', (error) => (failure ??= error))
  // An interrupted run removes the directory, which must then have stopped changing.
  const close = () => db.closeSync()
  process.prependListener('exit', close)
  try {
    const result = await use(db)
    if (failure) throw failure
    return result
  } finally {
    process.off('exit', close)
    await db.close()
    rmSync(directory, { recursive: true })
  }
}

/** Does the writes from `first` up to `end` as fast as the store takes them, in awaited batches. */
export async function write(
  db: Database,
  keyOf: (write: number) => string,
  [first, end]: readonly [number, number],
  meter?: Meter,
): Promise<void> {
  for (let at = first; at < end; at += BATCH) {
    const operations = Array.from({ length: Math.min(BATCH, end - at) }, (_, offset) => {
      const key = keyOf(at + offset)
      return { type: 'put', key, value: valueOf(key) } as const
    })
    const beganMs = performance.now()
    await db.batch(operations)
    meter?.recordCall(beganMs)
  }
}
