import { execFileSync } from 'node:child_process'
import { closeSync, fsyncSync, openSync, readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'

function filesUnder(directory: string): string[] {
  return readdirSync(directory, { recursive: true, encoding: 'utf8' })
    .map((name) => join(directory, name))
    .filter((path) => statSync(path).isFile())
}

/** Counts allocated blocks, because some engines' files are sparse. */
export function diskBytes(directory: string): number {
  return filesUnder(directory).reduce((sum, path) => sum + statSync(path).blocks * 512, 0)
}

/** NaN without util-linux's `fincore`. */
function cachedBytes(files: string[]): number {
  try {
    const args = ['--bytes', '--noheadings', '--output', 'RES', ...files]
    const lines = execFileSync('fincore', args, { encoding: 'utf8' }).split('\n')
    return lines.reduce((sum, line) => sum + Number(line), 0)
  } catch {
    return NaN
  }
}

/**
 * Evicts a closed store's files from the page cache, which needs GNU `dd` but no privileges.
 * Gives the share of them that is still cached, and throws if that would spoil a cold read.
 */
export function dropPageCache(directory: string): number {
  const files = filesUnder(directory)
  for (const path of files) {
    // The kernel keeps dirty pages.
    const descriptor = openSync(path, 'r')
    fsyncSync(descriptor)
    closeSync(descriptor)
    execFileSync('dd', [`if=${path}`, 'iflag=nocache', 'count=0', 'status=none'])
  }
  const share = cachedBytes(files) / diskBytes(directory)
  if (share > 0.01) {
    throw new Error(`${directory} stayed in the page cache; point --dir at a real device`)
  }
  return share
}
