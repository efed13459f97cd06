/** The two keyspaces of a store that is served. */
import { Handle } from '../database/handle'
import { KEYSPACE_NAMES } from '../database/keyspace-options'
import { laterFormat } from '../errors'
import { type Database, type Keyspace, open, type OpenOptions, type View } from '../index'
import { FORMAT, FORMAT_KEY } from './data/layout'

/** Holds all that is not a string. Strings are in the default keyspace, just as they are. */
export const COLLECTIONS = 'varve.collections'

export interface Stores {
  readonly strings: Database<Uint8Array, Uint8Array>
  readonly collections: Keyspace<Uint8Array, Uint8Array>
}

export interface Views {
  readonly strings: View<Uint8Array, Uint8Array>
  readonly collections: View<Uint8Array, Uint8Array>
}

const BYTES = { keyEncoding: 'buffer', valueEncoding: 'buffer' } as const

/** A deadline for erasure, say, is meant for hashes too. A store that exists gains the keyspace. */
const SHARED_OPTIONS: string[] = KEYSPACE_NAMES.filter((name) => name !== 'createIfMissing')

/** Closing `strings` closes both. */
export async function openStores(path: string, options: OpenOptions): Promise<Stores> {
  const strings = await open(path, { ...options, ...BYTES })
  try {
    const shared = Object.entries(options).filter(([name]) => SHARED_OPTIONS.includes(name))
    const collections = await strings.keyspace(COLLECTIONS, {
      ...Object.fromEntries(shared),
      ...BYTES,
    })
    const format = Number(String((await collections.get(Buffer.from(FORMAT_KEY))) ?? FORMAT))
    if (format !== FORMAT) throw laterFormat(`What is served from ${path}`, format, FORMAT)
    return { strings, collections }
  } catch (error) {
    await strings.close().catch(() => undefined)
    throw error
  }
}

export const handleOf = ({ strings }: Stores): Handle => Handle.ofKeyspace.get(strings) as Handle
