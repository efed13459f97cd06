/** Opens a store for the length of a command. */
import { checkName } from '../database/keyspace-options'
import { refuseOtherData } from '../database/other-data'
import { type Database, type Keyspace, open, VarveError } from '../index'
import type { KeyspaceFlag } from './flags'

export type Store = Database<Uint8Array, Uint8Array>
export type StoredKeyspace = Keyspace<Uint8Array, Uint8Array>

export const AS_STORED = { keyEncoding: 'buffer', valueEncoding: 'buffer' } as const

/** A command should not reshape a tree that another policy has made, unless it writes to it. */
const HANDS_OFF = { name: 'none', plan: () => ({ steps: [] }) }

interface Access {
  createIfMissing?: boolean
  mayWrite?: boolean
  /** Whether the default keyspace gets a policy. */
  plans?: boolean
}

/** Unless it may write, it works on a store that is in use. */
export async function withStore<T>(
  directory: string,
  use: (db: Store) => T | Promise<T>,
  { createIfMissing = false, mayWrite = false, plans = mayWrite }: Access = {},
): Promise<T> {
  if (createIfMissing) await refuseOtherData(directory)
  const db = await open(directory, {
    ...AS_STORED,
    readOnly: !mayWrite,
    sync: true,
    createIfMissing,
    compaction: plans ? undefined : HANDS_OFF,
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

/** Like `withStore`, for the keyspace that the flags name. */
export function withKeyspace<T>(
  directory: string,
  { keyspace }: KeyspaceFlag,
  use: (keyspace: StoredKeyspace) => T | Promise<T>,
  access: Access = {},
): Promise<T> {
  if (keyspace === undefined) return withStore(directory, use, access)
  checkName(keyspace)
  const options = { ...AS_STORED, createIfMissing: access.createIfMissing ?? false }
  return withStore(directory, async (db) => use(await db.keyspace(keyspace, options)), {
    ...access,
    plans: false,
  })
}
