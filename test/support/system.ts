/** What this machine lets the tests do. */
import { spawnSync } from 'node:child_process'
import { closeSync, constants, openSync, realpathSync } from 'node:fs'
import { join } from 'node:path'
import { type IoEngine, type IoMode, open } from 'varve'
import type { TestContext } from 'vitest'
import { tempDirectory } from './stores'

export const IO_MODES: IoMode[] = ['auto', 'mmap', 'direct', 'buffered']
export const IO_ENGINES: IoEngine[] = ['io_uring', 'aio', 'threads']

function skipLoudly(context: TestContext, reason: string): never {
  process.stderr.write(`SKIPPED ${context.task.name}: ${reason}\n`)
  return context.skip(reason)
}

/** Skips the test if the kernel or the file system refuses this way of reading. */
export async function requireIo(
  context: TestContext,
  { io, ioEngine }: { io?: IoMode; ioEngine?: IoEngine },
): Promise<void> {
  const { O_CREAT, O_DIRECT, O_RDWR } = constants
  try {
    if (io === 'direct')
      closeSync(openSync(join(tempDirectory(), 'probe'), O_CREAT | O_RDWR | O_DIRECT))
    await (await open(tempDirectory(), { io: 'buffered', ioEngine })).close()
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    if (code === 'EINVAL') skipLoudly(context, 'the temporary directory refuses O_DIRECT')
    if (code === 'VARVE_UNSUPPORTED' && message.startsWith('The system refuses'))
      skipLoudly(context, message)
    throw error
  }
}

/** For a missing tool or privilege, which in CI is a failure. */
export function skipUnlessCi(context: TestContext, reason: string): never {
  if (process.env.CI) throw new Error(reason)
  return skipLoudly(context, reason)
}

export function requireStrace(context: TestContext): void {
  const { status, error, stderr } = spawnSync('strace', ['-o', '/dev/null', 'true'])
  if (status !== 0) skipUnlessCi(context, `strace does not run: ${error?.message ?? stderr}`)
}

/** The paths of the files in `directory` that this process has open. */
export function descriptorsIn(directory: string): string[] {
  const listing = spawnSync('find', [`/proc/${process.pid}/fd`, '-printf', '%l\n'], {
    encoding: 'utf8',
  })
  if (listing.error) throw listing.error
  return listing.stdout.split('\n').filter((path) => path.startsWith(realpathSync(directory)))
}
