import { writeFile } from 'node:fs/promises'
import { basename, resolve } from 'node:path'
import { messageOf } from '../../errors'
import { write } from '../output'
import { type Store, withStore } from '../store'
import type { KeyspaceTree } from './keyspace-section'
import { renderReport, type Survey } from './page'

async function survey(db: Store): Promise<Survey> {
  const keyspaces: KeyspaceTree[] = [{ name: undefined, ...db.tree() }]
  for (const name of db.keyspaces()) keyspaces.push({ name, ...(await db.keyspace(name)).tree() })
  return { stats: db.stats(), keyspaces }
}

export async function report(directory: string, { out }: { out: string }): Promise<void> {
  const page = renderReport(await withStore(directory, survey), basename(resolve(directory)))
  if (out === '-') return write(page)
  await writeFile(out, page).catch((cause: unknown) => {
    throw new Error(`Writing the report failed: ${messageOf(cause)}`, { cause })
  })
}
