import type { Change, ChangesOptions, Database } from 'varve'
import { TINY } from './stores'

export const RETAINING = { ...TINY, changes: { retain: Infinity } }

export async function changesOf(db: Database, options?: ChangesOptions) {
  const changes: Change<string, string>[] = []
  for await (const change of db.changes(options)) changes.push(change)
  return changes
}

export const seqsOf = async (db: Database, since: number) =>
  (await changesOf(db, { since })).map(({ seq }) => seq)
