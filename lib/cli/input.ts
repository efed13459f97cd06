import { fstatSync } from 'node:fs'
import { UsageError } from './errors'

/** Room for the largest value in base64 with line breaks, yet less than a string can hold. */
const MAX_INPUT_BYTES = 384 * 1024 * 1024

export async function readInput(): Promise<Buffer> {
  // Node would present it as empty input.
  if (fstatSync(0).isDirectory()) throw new UsageError('The standard input is a directory.')
  const chunks: Buffer[] = []
  let size = 0
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    size += chunk.length
    if (size > MAX_INPUT_BYTES) throw new UsageError('The input is too large for one value.')
    chunks.push(chunk)
  }
  return Buffer.concat(chunks, size)
}
