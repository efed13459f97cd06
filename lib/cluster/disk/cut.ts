import { copyFile, readdir, rename, rm, stat } from 'node:fs/promises'
import { join } from 'node:path'
import type { LogEnd } from '../../bridge/types'
import { MiB } from '../../limits'
import { SEGMENT_HEADER_BYTES, segmentNumber, STAGED, syncPath, withFile, writeAt } from './files'

/**
 * Takes all after `end` out of the log of a closed store, and makes the rest durable. It goes from
 * the last segment backwards, so an interruption leaves a longer log and never one with a gap.
 */
export async function cutLog(directory: string, end: LogEnd): Promise<void> {
  const numbers = (await readdir(directory))
    .map((name) => ({ path: join(directory, name), number: segmentNumber(name) }))
    .filter(({ number }) => number >= Math.min(end.segment, end.lastNamed))
    .sort((a, b) => b.number - a.number)
  for (const { path, number } of numbers) {
    if (number > Math.max(end.segment, end.lastNamed)) {
      await rm(path)
      await syncPath(directory)
      continue
    }
    if (number >= end.segment)
      await zeroFrom(path, number === end.segment ? end.offset : SEGMENT_HEADER_BYTES)
    await syncPath(path)
  }
  await syncPath(directory)
}

/** The size stays, since the manifest may have it for the values that lie there. */
async function zeroFrom(path: string, offset: number): Promise<void> {
  const { size, nlink } = await stat(path)
  if (size <= offset) return
  // A backup may share it.
  if (nlink > 1) {
    await copyFile(path, path + STAGED)
    await syncPath(path + STAGED)
    await rename(path + STAGED, path)
  }
  const zeros = Buffer.alloc(Math.min(MiB, size - offset))
  await withFile(path, 'r+', async (file) => {
    for (let end = size; end > offset; end -= zeros.length) {
      const at = Math.max(offset, end - zeros.length)
      await writeAt(file, at, zeros.subarray(0, end - at))
    }
  })
}
