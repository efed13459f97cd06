/** Small file systems that last for one test. */
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, fsyncSync, openSync, rmSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished, type TestContext } from 'vitest'
import { KiB, tempDirectory } from './stores'
import { skipUnlessCi } from './system'

/** All but ramfs, which has no limit, hold 8 MiB. */
const MOUNTS = {
  tmpfs: 'mount -t tmpfs -o size=8m varve volume',
  ext4: 'mkfs.ext4 -q -m 0 -b 4096 -J size=4 image 13m >/dev/null && mount -o loop image volume',
  ramfs: 'mount -t ramfs varve volume',
}

export type FileSystem = keyof typeof MOUNTS

/**
 * Gives the volume's root. It is mounted only in the namespace of a child that ends with its input,
 * so nothing stays mounted however the test ends.
 */
export async function mountVolume(context: TestContext, kind: FileSystem): Promise<string> {
  const script = `mkdir volume && ${MOUNTS[kind]} && echo mounted && read _`
  const flags = process.getuid?.() === 0 ? '-m' : '-rm'
  const holder = spawn('unshare', [flags, 'sh', '-c', script], { cwd: tempDirectory() })
  let stderr = ''
  holder.stderr.on('data', (text) => (stderr += text))
  const ended = once(holder, 'close').then(() => stderr, String)
  onTestFinished(async () => {
    holder.stdin.destroy()
    await ended
  })
  const outcome = await Promise.race([once(holder.stdout, 'data'), ended])
  if (typeof outcome === 'string') skipUnlessCi(context, `${kind} cannot be mounted: ${outcome}`)
  return `/proc/${holder.pid}/cwd/volume`
}

/** A file that stands for whatever else uses a volume. */
export class Ballast {
  readonly #path: string

  constructor(volume: string) {
    this.#path = join(volume, 'ballast')
  }

  /** Takes `bytes` more, or all that is left. */
  grow(bytes = Infinity): void {
    const page = Buffer.alloc(4 * KiB)
    const descriptor = openSync(this.#path, 'a')
    try {
      // A sync hands back what ext4 had set aside for its own use, so there are two rounds.
      for (let round = 0; round < 2; round++) {
        for (; bytes > 0 && tryWrite(descriptor, page); bytes -= page.length);
        fsyncSync(descriptor)
      }
    } finally {
      closeSync(descriptor)
    }
  }

  remove(): void {
    rmSync(this.#path)
  }
}

function tryWrite(descriptor: number, bytes: Buffer): boolean {
  try {
    return writeSync(descriptor, bytes) > 0
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOSPC') return false
    throw error
  }
}
