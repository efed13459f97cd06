import { constants } from 'node:fs'
import { PAGE_BYTES, pageAligned } from '../../bridge/replica'
import { MiB } from '../../limits'
import { replaceFile } from './files'

const MAX_KEPT_BYTES = 160 * MiB

/**
 * Where files arrive, one at a time. Faulting in fresh memory and copying to the page cache would
 * be most of a shipping backup's work, so one buffer is used again, and written from directly.
 */
export class Dock {
  #buffer: Buffer = Buffer.alloc(0)
  #mayWriteDirectly = constants.O_DIRECT !== undefined

  /** It is good until the next call. */
  readonly allocate = (size: number): Buffer => {
    if (size > MAX_KEPT_BYTES) return pageAligned(size)
    if (size > this.#buffer.length) this.#buffer = pageAligned(size + (size >>> 2))
    return this.#buffer.subarray(0, size)
  }

  /** `contents` are what `allocate` gave. */
  async store(path: string, contents: Buffer): Promise<void> {
    if (this.#mayWriteDirectly && contents.length % PAGE_BYTES === 0) {
      try {
        return await replaceFile(path, contents, constants.O_DIRECT)
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EINVAL') throw error
        this.#mayWriteDirectly = false
      }
    }
    await replaceFile(path, contents)
  }
}
