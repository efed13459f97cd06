import { closeSync, constants, fstatSync, ftruncateSync, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import type { Frame } from '../../bridge/frames'
import { segmentHeaderFor } from '../../bridge/replica'
import type { LogEnd, LogPiece } from '../../bridge/types'
import { NeedsCopy, type Sink } from '../replica/sink'
import { ifMissing, SEGMENT_HEADER_BYTES, segmentName, syncPath } from './files'

function writeAll(descriptor: number, bytes: Buffer, offset: number): void {
  for (let done = 0; done < bytes.length;)
    done += writeSync(descriptor, bytes, done, bytes.length - done, offset + done)
}

/**
 * Writes the log to the same places in the same files as the primary has. So the pointers in its
 * tables hold here as they are, and an open recovers the store as it would the primary's.
 */
export class Mirror implements Sink {
  nextSeq: number
  seq: number
  /** All before it are complete. */
  segment: number
  readonly #directory: string
  readonly #storeId: string
  /** Paths, the directory's among them. */
  readonly #unsynced = new Set<string>()
  #offset: number
  #descriptor: number | undefined
  /** After one has failed, so do all the rest. */
  #synced = Promise.resolve()

  constructor(directory: string, end: LogEnd) {
    // The manifest has a segment start at a write that has been taken back.
    if (end.lastNamed > end.segment) throw new NeedsCopy()
    this.#directory = directory
    this.#storeId = end.storeId
    this.seq = end.seq
    this.nextSeq = end.seq + 1
    this.segment = end.segment
    this.#offset = end.offset
  }

  add(piece: LogPiece, frames: Frame[]): undefined {
    const start = frames[0]?.start ?? piece.frames.length
    const offset = piece.offset + start
    if (piece.segment > this.segment && offset === SEGMENT_HEADER_BYTES) this.#roll(piece.segment)
    // Another primary has numbered its segments otherwise.
    if (piece.segment !== this.segment || offset !== this.#offset) throw new NeedsCopy()

    const path = this.#pathOf(this.segment)
    writeAll((this.#descriptor ??= openSync(path, 'r+')), piece.frames.subarray(start), offset)
    this.#unsynced.add(path)
    this.#offset = piece.offset + piece.frames.length
    for (const { lastSeq, endsCommit } of frames) {
      this.nextSeq = lastSeq + 1
      if (endsCommit) this.seq = lastSeq
    }
  }

  /** Makes sure that there is such a segment, of at least `size`. What it lacks is zeros. */
  provide(segment: number, header: Buffer, size: number): void {
    const path = this.#pathOf(segment)
    const descriptor = openSync(path, constants.O_RDWR | constants.O_CREAT)
    try {
      const before = fstatSync(descriptor).size
      if (before >= size) return
      if (before < header.length) writeAll(descriptor, header, 0)
      ftruncateSync(descriptor, size)
      this.#unsynced.add(path).add(this.#directory)
    } finally {
      closeSync(descriptor)
    }
  }

  sync(): Promise<void> {
    return (this.#synced = this.#synced.then(async () => {
      const paths = [...this.#unsynced]
      this.#unsynced.clear()
      await Promise.all(paths.map((path) => syncPath(path).catch(ifMissing(undefined))))
    }))
  }

  async close(): Promise<void> {
    this.#closeSegment()
    await this.#synced
  }

  #roll(segment: number): void {
    const header = segmentHeaderFor(this.#storeId, segment, this.nextSeq)
    this.#closeSegment()
    this.provide(segment, header, header.length)
    this.segment = segment
    this.#offset = header.length
  }

  #closeSegment(): void {
    const descriptor = this.#descriptor
    this.#descriptor = undefined
    if (descriptor !== undefined) closeSync(descriptor)
  }

  #pathOf(segment: number): string {
    return join(this.#directory, segmentName(segment))
  }
}
