/** Each command reads its arguments before it opens the store, so a wrong call changes nothing. */
import { type Database, open, type RangeOptions, VarveError } from '../index'
import { readInput } from './input'
import { type Encoding, Notation } from './notation'
import { write, writeLines } from './output'
import { toJson } from './text'

export interface Flags {
  json?: true
  keyEncoding?: Encoding
  valueEncoding?: Encoding
}

const BOUNDS = ['prefix', 'gt', 'gte', 'lt', 'lte'] as const

export interface ScanFlags extends Flags, Partial<Record<(typeof BOUNDS)[number], string>> {
  limit?: number
  reverse?: true
  keysOnly?: true
}

export const keysIn = (flags: Flags) => new Notation('key', flags.keyEncoding ?? 'utf8')
const valuesIn = (flags: Flags) => new Notation('value', flags.valueEncoding ?? 'utf8')

/** A command that only reads should not reshape a tree that another policy has made. */
const HANDS_OFF = { name: 'none', plan: () => ({ steps: [] }) }

export async function withStore<T>(
  directory: string,
  use: (db: Database<Uint8Array, Uint8Array>) => T | Promise<T>,
  { createIfMissing = false, mayWrite = false } = {},
): Promise<T> {
  const db = await open(directory, {
    keyEncoding: 'buffer',
    valueEncoding: 'buffer',
    sync: true,
    createIfMissing,
    compaction: mayWrite ? undefined : HANDS_OFF,
  }).catch((error: unknown) => {
    // The library's message names an option that the command line does not have.
    const isMissing = error instanceof VarveError && error.code === 'VARVE_NOT_FOUND'
    throw isMissing && !createIfMissing ? new Error(`There is no store in ${directory}.`) : error
  })
  try {
    return await use(db)
  } finally {
    await db.close()
  }
}

function rowFormat(flags: Flags): (key: Uint8Array, value?: Uint8Array) => string {
  const keys = keysIn(flags)
  const values = valuesIn(flags)
  return flags.json
    ? (key, value) =>
        toJson({ key: keys.toJsonString(key), value: value && values.toJsonString(value) })
    : (key, value) => (value ? `${keys.toLine(key)}\t${values.toLine(value)}` : keys.toLine(key))
}

export async function get(directory: string, keyText: string, flags: Flags): Promise<void> {
  const key = keysIn(flags).fromArgument(keyText)
  const value = await withStore(directory, (db) => db.get(key))
  if (value === undefined) throw new Error('The key was not found.')
  const values = valuesIn(flags)
  if (flags.json) await write(`${rowFormat(flags)(key, value)}\n`)
  else if (values.encoding === 'utf8' && !process.stdout.isTTY) await write(value)
  else await write(`${values.toLine(value)}\n`)
}

export async function put(
  directory: string,
  keyText: string,
  valueText: string,
  flags: Flags,
): Promise<void> {
  const key = keysIn(flags).fromArgument(keyText)
  const values = valuesIn(flags)
  const value =
    valueText === '-' ? values.fromInput(await readInput()) : values.fromArgument(valueText)
  await withStore(directory, (db) => db.put(key, value), { createIfMissing: true, mayWrite: true })
}

export async function remove(directory: string, keyText: string, flags: Flags): Promise<void> {
  const key = keysIn(flags).fromArgument(keyText)
  await withStore(directory, (db) => db.delete(key), { mayWrite: true })
}

export async function scan(directory: string, flags: ScanFlags): Promise<void> {
  const range: RangeOptions<Buffer> = { limit: flags.limit, reverse: flags.reverse }
  for (const name of BOUNDS) {
    const text = flags[name]
    if (text !== undefined) range[name] = keysIn(flags).fromArgument(text)
  }
  const format = rowFormat(flags)
  await withStore(directory, (db) =>
    flags.keysOnly
      ? writeLines(db.keys(range), format)
      : writeLines(db.range(range), ([key, value]) => format(key, value)),
  )
}

/** A line for each leaf of `value`, named by its path. */
function figures(value: unknown, path: string[] = []): string[] {
  if (typeof value !== 'object' || value === null) return [`${path.join('.')}\t${String(value)}`]
  return Object.entries(value).flatMap(([name, inner]) => figures(inner, [...path, name]))
}

export async function stats(directory: string, flags: Flags): Promise<void> {
  const all = await withStore(directory, (db) => db.stats())
  await writeLines(flags.json ? [toJson(all)] : figures(all), (line) => line)
}
