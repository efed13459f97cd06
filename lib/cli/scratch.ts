import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { messageOf } from '../errors'

/** Lends a new folder, which is named after `command`. */
export async function withScratch(
  command: string,
  use: (folder: string) => Promise<void>,
  parent = tmpdir(),
): Promise<void> {
  const folder = await mkdtemp(join(parent, `varve-${command}-`)).catch((cause: unknown) => {
    throw new Error(`No folder can be made in ${parent}: ${messageOf(cause)}`, { cause })
  })
  try {
    await use(folder)
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}
