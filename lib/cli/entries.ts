/**
 * The commands that read and write entries. Each reads its arguments before it opens the store, so
 * a wrong call changes nothing.
 */
import type { RangeOptions, Version, View, When } from '../index'
import type { JsonFlag, KeyspaceFlag } from './flags'
import { readInput } from './input'
import { type EncodingFlags, keysIn, valuesIn } from './notation'
import { write, writeLines } from './output'
import { withKeyspace } from './store'
import { toJson } from './text'

interface Flags extends JsonFlag, KeyspaceFlag, EncodingFlags {
  asOf?: When
}

const BOUNDS = ['prefix', 'gt', 'gte', 'lt', 'lte'] as const

interface ScanFlags extends Flags, Partial<Record<(typeof BOUNDS)[number], string>> {
  limit?: number
  reverse?: true
  keysOnly?: true
}

/** Like `withKeyspace`, for the state that the flags name. */
function withView<T>(
  directory: string,
  flags: Flags,
  use: (view: View<Uint8Array, Uint8Array>) => Promise<T>,
): Promise<T> {
  // Closing the store closes the view.
  return withKeyspace(directory, flags, (db) => use(flags.asOf ? db.asOf(flags.asOf) : db))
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
  const value = await withView(directory, flags, (db) => db.get(key))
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
  await withKeyspace(directory, flags, (db) => db.put(key, value), {
    createIfMissing: true,
    mayWrite: true,
  })
}

export async function remove(directory: string, keyText: string, flags: Flags): Promise<void> {
  const key = keysIn(flags).fromArgument(keyText)
  await withKeyspace(directory, flags, (db) => db.delete(key), { mayWrite: true })
}

export async function scan(directory: string, flags: ScanFlags): Promise<void> {
  const range: RangeOptions<Buffer> = { limit: flags.limit, reverse: flags.reverse }
  for (const name of BOUNDS) {
    const text = flags[name]
    if (text !== undefined) range[name] = keysIn(flags).fromArgument(text)
  }
  const format = rowFormat(flags)
  await withView(directory, flags, (db) =>
    flags.keysOnly
      ? writeLines(db.keys(range), format)
      : writeLines(db.range(range), ([key, value]) => format(key, value)),
  )
}

interface HistoryFlags extends Flags {
  from?: When
  to?: When
  limit?: number
}

function versionFormat(flags: Flags): (version: Version<Uint8Array, Uint8Array>) => string {
  const values = valuesIn(flags)
  return ({ key, ...version }) => {
    const { seq, type, value } = version
    const time = new Date(version.time).toISOString()
    if (!flags.json) return [seq, time, type, ...(value ? [values.toLine(value)] : [])].join('\t')
    return toJson({
      key: keysIn(flags).toJsonString(key),
      ...version,
      value: value && values.toJsonString(value),
    })
  }
}

export async function history(
  directory: string,
  keyText: string,
  flags: HistoryFlags,
): Promise<void> {
  const key = keysIn(flags).fromArgument(keyText)
  const { from, to, limit } = flags
  const format = versionFormat(flags)
  let count = 0
  await withKeyspace(directory, flags, (db) =>
    writeLines(db.versions({ key, from, to, limit }), (version) => {
      count++
      return format(version)
    }),
  )
  if (count === 0 && limit !== 0) throw new Error('The key was not found.')
}
