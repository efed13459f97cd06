import type { JsonFlag } from './flags'
import { errorLine, toJson } from './text'

/** The reader has gone, as `head` does once it has enough. That is not a failure. */
export class OutputClosed extends Error {}

const CHUNK_CHARACTERS = 64 * 1024

/** Resolves once stdout has taken `data`, so that a slow reader holds the caller back. */
export function write(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve()
      else if (error.code === 'EPIPE') reject(new OutputClosed())
      else reject(new Error(`Writing the output failed: ${error.message}`))
    })
  })
}

/** Writes `text` for people, or with `--json` the `data` that it tells of. */
export function writeResult({ json }: JsonFlag, data: unknown, text: string): Promise<void> {
  return write(`${json ? toJson(data) : text}\n`)
}

/** Writes a line for each item, in chunks. The lines before a failure are still written. */
export async function writeLines<T>(
  items: Iterable<T>,
  lineOf: (item: T) => string = String,
): Promise<void> {
  let chunk = ''
  try {
    for (const item of items) {
      chunk += `${lineOf(item)}\n`
      if (chunk.length < CHUNK_CHARACTERS) continue
      const full = chunk
      chunk = ''
      await write(full)
    }
  } finally {
    if (chunk) await write(chunk)
  }
}

/** Tells the user something that does not stop the command. */
export function note(message: string): void {
  // On a terminal it takes the place of any progress bar.
  process.stderr.write((process.stderr.isTTY ? '\r\x1b[K' : '') + errorLine(message))
}
