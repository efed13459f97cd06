/** A binary for the wrong C library may load and then crash, so both sides are checked first. */
import { closeSync, openSync, readFileSync, readSync } from 'node:fs'
import { KiB } from '../limits'

export type Libc = 'glibc' | 'musl'

const MAPPINGS = '/proc/self/maps'

/** Linkers put the names of the libraries that a binary needs near its start. */
const HEAD_BYTES = 256 * KiB

/** Asks the process and not the distribution, which may have both. Undefined except on Linux. */
export function libcOfProcess(): Libc | undefined {
  if (process.platform !== 'linux') return undefined
  return loadedLibraries().includes('/ld-musl-') ? 'musl' : 'glibc'
}

function loadedLibraries(): string {
  try {
    return readFileSync(MAPPINGS, 'latin1')
  } catch {
    // A sandbox may hide or forbid the file. A report takes many milliseconds.
    return JSON.stringify(process.report.getReport())
  }
}

/** Undefined if it names neither. */
export function libcOfBinary(file: string): Libc | undefined {
  const head = Buffer.alloc(HEAD_BYTES)
  const descriptor = openSync(file, 'r')
  try {
    readSync(descriptor, head)
  } finally {
    closeSync(descriptor)
  }
  if (head.includes('\0libc.so.6\0')) return 'glibc'
  return head.includes('\0libc.so\0') || head.includes('\0libc.musl-') ? 'musl' : undefined
}
