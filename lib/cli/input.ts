import { fstatSync, type Stats } from 'node:fs'
import { MiB } from '../limits'
import { UsageError } from './errors'

/** Room for the largest value in base64 with line breaks, yet less than a string can hold. */
export const MAX_INPUT_BYTES = 384 * MiB

export function checkInput(): Stats {
  const stats = fstatSync(0)
  // Node would present it as empty input.
  if (stats.isDirectory()) throw new UsageError('The standard input is a directory.')
  return stats
}

export async function readInput(): Promise<Buffer> {
  checkInput()
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > MAX_INPUT_BYTES) throw new UsageError('The input is too large for one value.')
    chunks.push(chunk)
  }
  return Buffer.concat(chunks, size)
}
