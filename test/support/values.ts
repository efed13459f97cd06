/** Stores whose values stay in the log. */
import { createHash } from 'node:crypto'
import type { Database } from 'varve'
import { indexes, keyAt, KiB, MiB } from './stores'

export const LARGE = 4 * KiB
export const MEDIUM = KiB

export const LOGGING = {
  memory: 4 * MiB,
  values: { medium: 512, large: 2 * KiB },
  tuning: { memtableBytes: 256 * KiB },
}

/** It starts with its label, and hardly compresses. */
export function document(label: string | number, size = LARGE): string {
  const noise = createHash('shake128', { outputLength: size }).update(`${label}`).digest('base64')
  return `<${label}>${noise}`.slice(0, size)
}

/** Writes the first `count` keys in a scattered order, and gives the rows in key order. */
export function putDocuments(db: Database, count: number, size = LARGE, version = ''): string[][] {
  for (const at of indexes(count)) {
    const index = (at * 7919) % count
    db.putSync(keyAt(index), document(`${version}${index}`, size))
  }
  return indexes(count).map((index) => [keyAt(index), document(`${version}${index}`, size)])
}

export async function rest(db: Database): Promise<void> {
  await db.flush()
  await db.settle()
}
