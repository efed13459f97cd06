/** Stores to damage, and the means to. */
import fs from 'node:fs'
import { join } from 'node:path'
import { type Database, open, type OpenOptions } from 'varve'
import type { Policy } from 'varve/policies'
import { indexes, keyAt, tempDirectory, valueAt } from './stores'

export const MANIFEST = 'varve.manifest'

/** Leaves the tree as it is. */
export const idle: Policy = { name: 'idle', plan: () => ({ steps: [] }), backlog: () => 0 }

export const namesIn = (directory: string, suffix: string): string[] =>
  fs
    .readdirSync(directory)
    .filter((name) => name.endsWith(suffix))
    .sort()

export const contentsOf = (directory: string): Record<string, string> =>
  Object.fromEntries(
    namesIn(directory, '').map((name) => [name, fs.readFileSync(join(directory, name), 'base64')]),
  )

export function copyOf(directory: string): string {
  const copy = tempDirectory()
  fs.cpSync(directory, copy, { recursive: true })
  return copy
}

/** Changes a byte in place. A negative offset counts from the end. */
export function flip(file: string, offset: number): void {
  const descriptor = fs.openSync(file, 'r+')
  const at = offset < 0 ? fs.fstatSync(descriptor).size + offset : offset
  const byte = Buffer.alloc(1)
  fs.readSync(descriptor, byte, 0, 1, at)
  fs.writeSync(descriptor, Buffer.of(byte[0] ^ 0x10), 0, 1, at)
  fs.closeSync(descriptor)
}

export function flipIn(file: string, text: string): void {
  const offset = fs.readFileSync(file).indexOf(text)
  if (offset < 0) throw new Error(`${file} does not hold ${text}`)
  flip(file, offset)
}

/** The last index block of a table ends here. */
export const summaryOffset = (table: string): number =>
  Number(fs.readFileSync(table).subarray(-32).readBigUInt64LE())

export interface Layered {
  directory: string
  rows: Map<string, string>
  seq: number
  /** Keys 0 to 999. */
  bottom: string
  /** Over keys 300 to 699: overwrites, deletes, and a range tombstone from 400 to 450. */
  top: string
  /** Ten commits of three writes each, whose values are `log-C-W`. */
  segment: string
}

export async function layeredStore(options: OpenOptions<'utf8', 'utf8'> = {}): Promise<Layered> {
  const directory = tempDirectory()
  const db: Database = await open(directory, { compaction: idle, ...options })
  for (const index of indexes(1000)) db.putSync(keyAt(index), valueAt(index))
  await db.compact()
  for (let index = 300; index < 700; index += 2) {
    if (index % 10 === 4) db.deleteSync(keyAt(index))
    else db.putSync(keyAt(index), `top-${valueAt(index)}`)
  }
  db.deleteRangeSync({ gte: keyAt(400), lt: keyAt(450) })
  await db.flush()
  for (const commit of indexes(10)) {
    db.batchSync([
      { type: 'put', key: keyAt(commit * 100), value: `log-${commit}-0` },
      { type: 'put', key: keyAt(commit * 100 + 1), value: `log-${commit}-1` },
      { type: 'delete', key: keyAt(commit * 100 + 2) },
    ])
  }
  const state = { rows: new Map(db.range()), seq: db.seq }
  await db.close()
  const [bottom, top] = namesIn(directory, '.vtab')
  return { directory, ...state, bottom, top, segment: namesIn(directory, '.vlog')[0] }
}
