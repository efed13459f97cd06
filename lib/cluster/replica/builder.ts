import type { Frame } from '../../bridge/frames'
import type { LogPiece } from '../../bridge/types'
import { handleOf, type Stores } from '../../server/stores'
import type { Sink } from './sink'

/**
 * Commits the log to an open store, which merges for itself. Commits stay as the primary made
 * them, so sequence numbers and the places where the log can be cut are the same everywhere.
 */
export class Builder implements Sink {
  nextSeq: number
  seq: number
  readonly #stores: Stores
  readonly #offset: number
  /** The entries of a commit that has not ended. */
  #parts: Buffer[] = []
  /** After one has failed, so do all the rest. */
  #committed = Promise.resolve()

  /** `seq` is the primary's number for its last write, which only a volatile store's differs from. */
  constructor(stores: Stores, seq = stores.strings.seq) {
    this.#stores = stores
    this.#offset = seq - stores.strings.seq
    this.seq = seq
    this.nextSeq = this.seq + 1
  }

  add(piece: LogPiece, frames: Frame[]): Promise<void> {
    for (const { entriesAt, end, lastSeq, endsCommit } of frames) {
      const parts = this.#parts
      parts.push(piece.frames.subarray(entriesAt, end))
      this.nextSeq = lastSeq + 1
      if (!endsCommit) continue
      this.#parts = []
      this.#committed = this.#committed.then(() => this.#commit(parts, lastSeq))
    }
    return this.#committed
  }

  sync(): Promise<void> {
    return this.#stores.strings.sync()
  }

  close(): Promise<void> {
    return this.#committed.catch(() => undefined)
  }

  async #commit(parts: Buffer[], lastSeq: number): Promise<void> {
    await commitEntries(this.#stores, parts)
    const seq = this.#stores.strings.seq + this.#offset
    if (seq !== lastSeq) throw new Error(`The primary's write ${lastSeq} is ${seq} here.`)
    this.seq = seq
  }
}

/** As a commit of their own. */
export function commitEntries(stores: Stores, parts: Buffer[]): Promise<void> {
  const handle = handleOf(stores)
  handle.checkWritable()
  for (const part of parts) handle.writes.batch.addEntries(part)
  const committed = handle.writes.accept(false)
  handle.writes.tryDrain()
  return committed
}
