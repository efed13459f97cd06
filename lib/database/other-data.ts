/** Directories whose data a user may mistake for a store's. An open would make an empty one there. */
import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join } from 'node:path'
import { invalidArgument } from '../errors'

export const MANIFEST = 'varve.manifest'

/** The store in which a node of a cluster keeps its name. */
export const NODE_FOLDER = 'node'

const LEVELDB_FILE = /^(MANIFEST-\d{6,}|\d{6,}\.(ldb|sst))$/

/** What to tell the user, if it is LevelDB's. */
export async function levelDbIn(path: string): Promise<string | undefined> {
  // Whoever goes on to use a directory that cannot be listed will report why.
  const names = await readdir(path).catch(() => [])
  if (!names.some((name) => LEVELDB_FILE.test(name))) return undefined
  return (
    `${path} holds a LevelDB, whose files Varve does not read. Copy it to a new directory ` +
    'with `varve import NEW_DIRECTORY OLD_DIRECTORY`, and use that one.'
  )
}

export async function refuseOtherData(path: string): Promise<void> {
  if (existsSync(join(path, MANIFEST))) return
  if (existsSync(join(path, NODE_FOLDER, MANIFEST)))
    throw invalidArgument(
      `${path} belongs to a node of a cluster. Serve it with --etcd and --node.`,
    )
  const levelDb = await levelDbIn(path)
  if (levelDb) throw invalidArgument(levelDb)
}
