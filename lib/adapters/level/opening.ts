/** Opens a store as classic-level would: with its options, its lock and its messages. */
import { randomInt } from 'node:crypto'
import { resolve } from 'node:path'
import { openLocked } from '../../database/open'
import { levelDbIn } from '../../database/other-data'
import { type Database, open, type OpenOptions as VarveOptions, VarveError } from '../../index'
import { GiB, KiB, MiB } from '../../limits'
import { hasCode, LevelError, rethrow } from './errors'
import { ANY_FORMAT, type Data } from './formats'
import type { OpenOptions } from './types'

/** Level chooses formats by the call and Varve by the handle, so there are two on one engine. */
export interface Handles {
  /** Serves every call. */
  any: Database<Data, Data>
  /**
   * Reads strings faster. Absent if other threads may write, since a commit of theirs could fall
   * between the two handles' snapshots.
   */
  text: Database | undefined
}

type EngineOptions = Pick<VarveOptions, 'compression' | 'memory' | 'tuning'>

const LEVEL_CACHE_BYTES = 8 * MiB
const LEVEL_WRITE_BUFFER_BYTES = 4 * MiB

/**
 * The lock is a token that the engine keeps: one for all who opt in to sharing, and a random one for
 * anyone else. Unlike a table in JavaScript, that holds across threads and ends with its thread.
 */
const SHARED_TOKEN = 1
const exclusiveToken = () => randomInt(SHARED_TOKEN + 1, 2 ** 48)

export async function refuseLevelDb(location: string): Promise<void> {
  const advice = await levelDbIn(location)
  if (advice) throw new LevelError('LEVEL_NOT_SUPPORTED', advice)
}

/** LevelDB too brings a size into its range, and ignores what is not a number. */
function within(size: number | undefined, least: number, most: number): number | undefined {
  if (typeof size !== 'number' || Number.isNaN(size)) return undefined
  return Math.min(Math.max(Math.floor(size), least), most)
}

function engineOptions(options: OpenOptions): EngineOptions {
  const cacheBytes = within(options.cacheSize, MiB, 1024 * GiB)
  const memtableBytes = within(options.writeBufferSize, 64 * KiB, GiB)
  const bufferBytes = memtableBytes ?? LEVEL_WRITE_BUFFER_BYTES
  // Three memtables may exist at once, and one may be no more than a quarter of the whole.
  const memory = 3 * bufferBytes + Math.max(cacheBytes ?? LEVEL_CACHE_BYTES, bufferBytes)
  return {
    compression: options.compression === false ? 'none' : 'auto',
    memory: (cacheBytes ?? memtableBytes) ? memory : undefined,
    tuning: {
      memtableBytes,
      tableBytes: within(options.maxFileSize, MiB, GiB),
      maxOpenFiles: within(options.maxOpenFiles, 64, 50_000),
    },
  }
}

function openAny(path: string, options: OpenOptions): Promise<Handles['any']> {
  const { createIfMissing, errorIfExists, multithreading } = options
  const encodings = { keyEncoding: ANY_FORMAT, valueEncoding: ANY_FORMAT }
  return openLocked(
    path,
    { ...engineOptions(options), ...encodings, createIfMissing, errorIfExists },
    multithreading ? SHARED_TOKEN : exclusiveToken(),
  )
}

/** Level has no codes for a missing or existing store, so its users look for these words. */
function explain(cause: unknown, path: string): never {
  if (hasCode(cause, 'VARVE_NOT_FOUND'))
    throw new VarveError(cause.code, `${path} does not exist (createIfMissing is false).`)
  if (hasCode(cause, 'VARVE_EXISTS'))
    throw new VarveError(cause.code, `${path} exists (errorIfExists is true).`)
  rethrow(cause)
}

export async function openHandles(location: string, options: OpenOptions): Promise<Handles> {
  const path = resolve(location)
  await refuseLevelDb(path)
  const any = await openAny(path, options).catch((error: unknown) => explain(error, path))
  if (options.multithreading) return { any, text: undefined }
  try {
    return { any, text: await open(path, { createIfMissing: false }) }
  } catch (error) {
    await any.close()
    rethrow(error)
  }
}

export async function closeHandles({ any, text }: Handles): Promise<void> {
  try {
    await text?.close()
  } finally {
    await any.close()
  }
}
