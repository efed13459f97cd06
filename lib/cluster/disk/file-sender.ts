import { stat } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Session } from '../../bridge/session'
import type { Still } from '../../bridge/types'
import type { Handle } from '../../database/handle'
import { MANIFEST } from '../../database/other-data'
import { type Link, LinkError } from '../peers/link'
import type { OfferedFile } from '../peers/messages'
import { printOf, readAt, SEGMENT_HEADER_BYTES, segmentNumber, withFile } from './files'

/** A table that is merged away within this time is never sent. */
const POLL_MS = 500
const COMMIT_POLL_MS = 10

/** Gives one backup the states of the store's files that it asks for. */
export class FileSender {
  readonly #link: Link
  readonly #handle: Handle
  readonly #directory: string
  readonly #mayInstall: (seq: number) => boolean
  #still: Still | undefined
  #offered = { names: new Set<string>(), manifest: Buffer.alloc(0) as Buffer, lastSegment: 0 }
  #manifestStamp = ''

  /** `mayInstall` is as for `Replica.sendFiles`. */
  constructor(link: Link, handle: Handle, directory: string, mayInstall: (seq: number) => boolean) {
    this.#link = link
    this.#handle = handle
    this.#directory = directory
    this.#mayInstall = mayInstall
  }

  /** Until the link ends. */
  async run(): Promise<never> {
    try {
      for (;;) {
        const request = await this.#link.receive('next', 'fetch')
        if (request.type === 'fetch') await this.#sendFile(request.name)
        else await this.#offer(request.withWholeLog)
      }
    } finally {
      this.#release()
    }
  }

  get #session(): Session {
    if (this.#link.isClosed || this.#handle.isClosed) throw new LinkError()
    return this.#handle.session
  }

  #release(): void {
    if (this.#still) this.#handle.session.replica.releaseStill(this.#still.id)
    this.#still = undefined
  }

  async #offer(withWholeLog: boolean): Promise<void> {
    this.#release()
    if (!withWholeLog) await this.#until(() => this.#hasNewManifest(), POLL_MS)
    const still = (this.#still = await this.#session.replica.takeStill(withWholeLog))
    // Tables cannot be taken back, so they get only what has been committed.
    if (!withWholeLog) await this.#until(() => this.#mayInstall(still.seq), COMMIT_POLL_MS)

    const before = this.#offered
    const names = new Set(still.files)
    const files: OfferedFile[] = []
    let lastSegment = 0
    for (const name of names) {
      const segment = segmentNumber(name)
      if (segment > lastSegment) lastSegment = segment
      if (!before.names.has(name) || segment >= before.lastSegment)
        files.push(await this.#describe(name))
    }
    const { manifest } = still
    const isExtended = manifest.subarray(0, before.manifest.length).equals(before.manifest)
    const keptBytes = isExtended ? before.manifest.length : 0
    const dropped = [...before.names].filter((name) => !names.has(name))
    this.#link.send({ type: 'offer', files, dropped, keptBytes }, manifest.subarray(keptBytes))
    this.#offered = { names, manifest, lastSegment }
  }

  async #until(holds: () => boolean | Promise<boolean>, pollMs: number): Promise<void> {
    while (!(await holds())) {
      if (this.#link.isClosed) throw new LinkError()
      await sleep(pollMs, undefined, { ref: false })
    }
  }

  async #hasNewManifest(): Promise<boolean> {
    const { ino, size, mtimeMs } = await stat(join(this.#directory, MANIFEST))
    const before = this.#manifestStamp
    return (this.#manifestStamp = `${ino} ${size} ${mtimeMs}`) !== before
  }

  async #describe(name: string): Promise<OfferedFile> {
    const path = join(this.#directory, name)
    const print = name === this.#still?.openSegment ? undefined : await printOf(path)
    return withFile(path, 'r', async (file) => {
      const { size } = await file.stat()
      if (Number.isNaN(segmentNumber(name))) return { name, size, print }
      const header = await readAt(file, 0, SEGMENT_HEADER_BYTES)
      return { name, size, print, header: header.toString('hex') }
    })
  }

  async #sendFile(name: string): Promise<void> {
    const still = this.#still
    if (!still || !this.#offered.names.has(name))
      throw new Error('A backup asks for a file that was not offered.')
    const contents = await withFile(join(this.#directory, name), 'r', async (file) =>
      readAt(file, 0, name === still.openSegment ? still.openBytes : (await file.stat()).size),
    )
    this.#link.send({ type: 'file' }, contents)
  }
}
