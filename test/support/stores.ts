/** Stores and directories that last for one test. */
import { mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { type Database, open, type OpenOptions } from 'varve'
import { onTestFinished } from 'vitest'

export const KiB = 1024
export const MiB = 1024 * KiB

/** The least sizes there are, so that a few megabytes make a deep tree. */
export const TINY = {
  memory: MiB,
  tuning: { memtableBytes: 64 * KiB, tableBytes: 64 * KiB, segmentBytes: 64 * KiB },
} satisfies OpenOptions

/** For tests of tables, with values of any size. */
export const INLINE = { values: { medium: Infinity } } satisfies OpenOptions

/** For polling what is sure to happen, however loaded the machine is. */
export const PATIENTLY = { timeout: 30_000, interval: 20 }

/** A concurrent test passes its own `whenFinished`. */
export function tempDirectory(whenFinished = onTestFinished): string {
  const directory = mkdtempSync(join(tmpdir(), 'varve-test-'))
  whenFinished(() => rmSync(directory, { recursive: true, force: true }))
  return directory
}

/** `open`, with the closing seen to. */
export const openAt: typeof open = async (path, options) => {
  const db = await open(path, options)
  onTestFinished(() => db.close())
  return db
}

export function openTemp<const O extends OpenOptions = OpenOptions<'utf8', 'utf8'>>(options?: O) {
  return openAt<NonNullable<O['keyEncoding']>, NonNullable<O['valueEncoding']>>(
    tempDirectory(),
    options,
  )
}

export const keyAt = (index: number): string => `key${String(index).padStart(6, '0')}`
export const valueAt = (index: number): string => String(index).padEnd(200, '.')
export const indexes = (count: number): number[] => Array.from({ length: count }, (_, at) => at)

/**
 * Writes the first `count` keys in a scattered order, so that tables overlap and must be merged.
 */
export function fill(db: Database, count: number): void {
  for (let at = 0; at < count; at++) {
    const index = (at * 7919) % count
    db.putSync(keyAt(index), valueAt(index))
  }
}

/** A closed store with `count` keys, all in tables. */
export async function filledDirectory(count: number): Promise<string> {
  const directory = tempDirectory()
  const db = await open(directory)
  fill(db, count)
  await db.compact()
  await db.close()
  return directory
}

export function directoryBytes(directory: string): number {
  // An open store may remove a file meanwhile.
  const sizeOf = (name: string) => statSync(join(directory, name), { throwIfNoEntry: false })?.size
  return readdirSync(directory).reduce((sum, name) => sum + (sizeOf(name) ?? 0), 0)
}
