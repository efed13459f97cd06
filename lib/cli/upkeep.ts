/** The commands that look after a whole store. */
import { toPrometheus } from '../index'
import type { JsonFlag, KeyspaceFlag } from './flags'
import { write, writeLines, writeResult } from './output'
import { AS_STORED, withKeyspace, withStore } from './store'
import { escapeBytes, toJson } from './text'

interface BackupFlags extends JsonFlag {
  links: boolean
  verify: boolean
}

export async function backup(directory: string, target: string, flags: BackupFlags): Promise<void> {
  const { links, verify } = flags
  const made = await withStore(directory, (db) => db.checkpoint(target, { links, verify }))
  const summary =
    `Backed up${verify ? ' and verified' : ''} to write ${made.seq}: ${made.copiedBytes} bytes ` +
    `copied, ${made.linkedBytes} linked and ${made.keptBytes} there already.`
  await writeResult(flags, made, summary)
}

export async function compact(directory: string, flags: KeyspaceFlag): Promise<void> {
  const access = { mayWrite: true, plans: false }
  if (flags.keyspace !== undefined)
    return withKeyspace(directory, flags, (keyspace) => keyspace.compact(), access)
  await withStore(
    directory,
    async (db) => {
      for (const name of db.keyspaces()) await (await db.keyspace(name, AS_STORED)).compact()
      await db.compact()
    },
    access,
  )
}

export async function keyspaces(directory: string, flags: JsonFlag): Promise<void> {
  const names = await withStore(directory, (db) => db.keyspaces())
  await writeLines(names, (name) =>
    flags.json ? toJson({ name }) : escapeBytes(Buffer.from(name)),
  )
}

/** A line for each leaf of `value`, named by its path. */
function figures(value: unknown, path: string[] = []): string[] {
  if (typeof value !== 'object' || value === null) return [`${path.join('.')}\t${String(value)}`]
  return Object.entries(value).flatMap(([name, inner]) => figures(inner, [...path, name]))
}

export async function stats(
  directory: string,
  flags: JsonFlag & { prometheus?: true },
): Promise<void> {
  const all = await withStore(directory, (db) => db.stats())
  if (flags.prometheus) return write(toPrometheus(all))
  await writeResult(flags, all, figures(all).join('\n'))
}
