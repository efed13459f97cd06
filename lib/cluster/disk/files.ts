/** The files of a store that is not open. */
import { createHash } from 'node:crypto'
import { closeSync, constants, fsync, openSync } from 'node:fs'
import { type FileHandle, open, rename } from 'node:fs/promises'
import { promisify } from 'node:util'
import { KiB } from '../../limits'

export const SEGMENT_HEADER_BYTES = 40

export const STAGED = '.staged'

/** Covers the checksum of a table's summary, which has a digest of all its blocks. */
const PRINTED_BYTES = 8 * KiB

export const segmentName = (number: number): string => `${String(number).padStart(8, '0')}.vlog`

/** NaN for any other file. */
export const segmentNumber = (name: string): number => Number(/^(\d+)\.vlog$/.exec(name)?.[1])

export const isDataFile = (name: string): boolean => /^\d+\.v(log|tab|pak)$/.test(name)

/** One that has lost its use, or was never finished, unless the manifest names it. */
export const isDisposable = (name: string): boolean =>
  isDataFile(name) || name.endsWith(STAGED) || name.startsWith('varve.index')

export function ifMissing<T>(value: T): (error: unknown) => T {
  return (error) => {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return value
    throw error
  }
}

export async function withFile<T>(
  path: string,
  flags: string | number,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await open(path, flags)
  try {
    return await use(file)
  } finally {
    await file.close()
  }
}

/** For a file or a directory. It opens it here, since a commit may be waiting. */
export async function syncPath(path: string): Promise<void> {
  const descriptor = openSync(path, 'r')
  try {
    await promisify(fsync)(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

export async function readAt(file: FileHandle, offset: number, size: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(size)
  for (let done = 0; done < size;) {
    const { bytesRead } = await file.read(bytes, done, size - done, offset + done)
    if (bytesRead === 0) throw new Error('A file of the store is shorter than it was.')
    done += bytesRead
  }
  return bytes
}

export async function writeAt(file: FileHandle, offset: number, bytes: Buffer): Promise<void> {
  for (let done = 0; done < bytes.length;)
    done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten
}

/** The name is durable once the directory has been synced. */
export async function replaceFile(path: string, contents: Buffer, flags = 0): Promise<void> {
  const { O_WRONLY, O_CREAT, O_TRUNC } = constants
  await withFile(path + STAGED, O_WRONLY | O_CREAT | O_TRUNC | flags, async (file) => {
    await writeAt(file, 0, contents)
    await file.datasync()
  })
  await rename(path + STAGED, path)
}

/**
 * Two primaries may have given one name to different files. A segment that ends in zeros has no
 * print, since those may be where another copy has frames.
 */
export function printOf(path: string): Promise<string | undefined> {
  return withFile(path, 'r', async (file) => {
    const { size } = await file.stat()
    const bytes = Math.min(size, PRINTED_BYTES)
    const end = await readAt(file, size - bytes, bytes)
    if (path.endsWith('.vlog') && end.at(-1) === 0) return undefined
    const start = await readAt(file, 0, bytes)
    return createHash('sha256').update(`${size}`).update(start).update(end).digest('base64')
  }).catch(ifMissing(undefined))
}
