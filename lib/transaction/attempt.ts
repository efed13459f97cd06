import { BatchBuffer, DELETE } from '../bridge/batch-buffer'
import type { Guard } from '../bridge/types'
import type { Fields } from '../checks'
import type { Encoded } from '../codec'
import type { Bounds } from '../database/bounds'
import type { Handle } from '../database/handle'
import { type Add, copyRange } from '../database/operations'
import { type Hold, Pin } from '../database/pin'
import type { Source } from '../database/view'
import { VarveError } from '../errors'
import { KiB, MAX_BATCH_BYTES, tooLarge } from '../limits'

/** Most transactions are small. */
const FIRST_BYTES = KiB

/** Searching more of the writes than this for a key costs as much as staging them. */
const SEARCHED_BYTES = 8 * KiB

/** One run of a transaction's function: the state that it reads, what it read, and what it wrote. */
export class Attempt {
  /** As deletes. */
  readonly reads = new BatchBuffer(FIRST_BYTES)
  readonly writes = new BatchBuffer(FIRST_BYTES)
  readonly #handle: Handle
  readonly #point: { seq: number; time: number }
  readonly #sources = new Map<Handle, DraftSource>()
  #failure: { error: unknown } | undefined
  #hasEnded = false

  /** The earlier writes of the thread must have been committed. */
  constructor(handle: Handle) {
    handle.checkWritable()
    const snapshot = handle.session.takeSnapshot()
    this.#handle = handle
    this.#point = handle.session.snapshotPoint(snapshot)
    this.#sources.set(handle, new DraftSource(this, handle, snapshot))
  }

  sourceOf(handle: Handle): Source {
    this.checkRunning()
    handle.checkOpen()
    const source =
      this.#sources.get(handle) ??
      new DraftSource(this, handle, handle.session.transactions.snapshotAt(this.#point))
    this.#sources.set(handle, source)
    return source
  }

  checkRunning(): void {
    if (this.#hasEnded)
      throw new VarveError(
        'VARVE_CLOSED',
        'The transaction has ended. Await its calls inside its function.',
      )
    // Its snapshot is what keeps the others readable.
    this.#handle.checkOpen()
  }

  write(add: Add, handle: Handle, first: unknown, second: unknown, options?: Fields): void {
    this.checkRunning()
    const { writes } = this
    const start = writes.size
    add(writes, handle, first, second, options)
    if (writes.size <= MAX_BATCH_BYTES) return
    writes.truncate(start)
    throw tooLarge('transaction', MAX_BATCH_BYTES)
  }

  /** Keeps it from committing. False if it is too late for that. */
  fail(error: unknown): boolean {
    this.#failure ??= { error }
    return !this.#hasEnded
  }

  /** Ends its calls. Gives the condition of its commit, unless it has nothing to commit. */
  finish(claim: number): Guard | undefined {
    this.checkRunning()
    this.#hasEnded = true
    if (this.#failure) throw this.#failure.error
    return this.writes.size > 0
      ? { reads: this.reads.entries, since: this.#point.seq, claim }
      : undefined
  }

  /** Not before its commit has been judged. */
  release(): void {
    this.#hasEnded = true
    for (const source of this.#sources.values()) source.release()
  }
}

/**
 * What an attempt reads of one keyspace. The core is shown the attempt's writes only when a read
 * could meet them, and then lays them over the snapshot.
 */
class DraftSource implements Source {
  pin: Pin
  readonly #attempt: Attempt
  readonly #handle: Handle
  #hold: Hold
  #stagedBytes = 0

  constructor(attempt: Attempt, handle: Handle, snapshot: number) {
    this.#attempt = attempt
    this.#handle = handle
    this.pin = new Pin(handle, snapshot)
    this.#hold = this.pin.hold(this)
  }

  prepare(keys?: readonly Encoded[]): void {
    const { reads, writes } = this.#attempt
    this.#attempt.checkRunning()
    for (const key of keys ?? []) reads.add(this.#handle.keyspace, DELETE, key, '')
    const unstaged = writes.size - this.#stagedBytes
    if (unstaged === 0) return
    const isClear =
      keys &&
      keys.length * unstaged <= SEARCHED_BYTES &&
      !keys.some((key) => writes.mayChange(key, this.#stagedBytes))
    if (!isClear) this.#stage()
  }

  readonly onRead = (bounds: Bounds): void => {
    this.#attempt.checkRunning()
    copyRange(this.#attempt.reads, this.#handle.keyspace, bounds)
  }

  release(): void {
    this.#hold.release()
  }

  #stage(): void {
    const { entries } = this.#attempt.writes
    // A copy, since times to live must start again at the commit.
    const unstaged = Buffer.from(entries.subarray(this.#stagedBytes))
    const before = this.#hold
    this.pin = new Pin(this.#handle, this.#handle.session.transactions.stage(this.pin.id, unstaged))
    this.#hold = this.pin.hold(this)
    this.#stagedBytes = entries.length
    before.release()
  }
}
