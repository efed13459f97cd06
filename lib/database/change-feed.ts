import { EXPIRES, HAS_DELETE_KEY } from '../bridge/batch-buffer'
import { entriesOf, type LogEntry } from '../bridge/frames'
import { checkBoolean, checkFields, checkInteger, checkSignal } from '../checks'
import { Bounds } from './bounds'
import { type Change, changeOf } from './change'
import { Cursor } from './cursor'
import type { Handle } from './handle'
import { Hold, Pin } from './pin'
import { Tap } from './tap'
import { yieldPoint } from './yielder'

export interface ChangesOptions {
  /** The `seq` of the last change that has been dealt with. 0 is the beginning of the store. */
  since?: number | undefined
  /** Whether to wait for more, rather than end with the writes that came before the call. */
  live?: boolean
  /** Aborting it ends the feed with the signal's reason. */
  signal?: AbortSignal
}

const NAMES = ['since', 'live', 'signal'] satisfies (keyof ChangesOptions)[]

/** In gets, for the yielder. */
const WORK_PER_PAGE = 256

/**
 * The changes to a keyspace, in order, as far as no crash can take them back. It reads only when it
 * is asked, and until it is closed the store keeps what it has yet to give. Leaving the loop closes
 * it.
 */
export class ChangeFeed<K, V> implements AsyncIterableIterator<Change<K, V>>, Disposable {
  readonly #handle: Handle
  readonly #signal: AbortSignal | undefined
  readonly #tap: Tap | undefined
  readonly #hold: Hold
  readonly #changes: AsyncGenerator<Change<K, V>, undefined>
  #isClosed = false
  #lastSeq = Infinity
  #seq: number | undefined

  /** @internal */
  constructor(handle: Handle, options: unknown = {}) {
    const { since, live = false, signal } = checkFields(options, 'The options of a feed', NAMES)
    const start = since === undefined ? undefined : checkInteger(since, 'The option since', 0)
    const isLive = checkBoolean(live, 'The option live')
    this.#signal = checkSignal(signal)
    // A read-only store has its contents, but no history.
    const isTapped = start !== undefined || isLive || !handle.session.options.readOnly
    if (isTapped) handle.checkWritable()
    else handle.checkOpen()
    this.#handle = handle
    this.#seq = start

    // The tap comes first, so that nothing after the contents can go before it is held.
    this.#tap = isTapped ? new Tap(handle, start ?? handle.session.visibleSeq()) : undefined
    const pin = start === undefined ? new Pin(handle) : undefined
    this.#hold = holdFor(this, [this.#tap, pin], this.#signal)
    if (!isLive) handle.writes.inTurn(() => (this.#lastSeq = handle.session.visibleSeq()))
    this.#changes = this.#generate(pin ?? start ?? 0)
  }

  /**
   * Where to resume once all that it has given is dealt with. It moves past the writes to other
   * keyspaces too. Undefined until the marker.
   */
  get seq(): number | undefined {
    return this.#seq
  }

  next(): Promise<IteratorResult<Change<K, V>, undefined>> {
    return this.#changes.next()
  }

  return(): Promise<IteratorResult<Change<K, V>, undefined>> {
    this.close()
    return this.#changes.return(undefined)
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  /** A call of `next` that is waiting finds the feed at its end. */
  close(): void {
    this.#isClosed = true
    this.#hold.release()
  }

  [Symbol.dispose](): void {
    this.close()
  }

  #goesOn(): boolean {
    if (this.#isClosed) return false
    this.#signal?.throwIfAborted()
    this.#handle.checkOpen()
    return true
  }

  async *#generate(start: Pin | number): AsyncGenerator<Change<K, V>, undefined> {
    try {
      if (this.#goesOn()) await this.#handle.writes.drain()
      let since = typeof start === 'number' ? start : yield* this.#contents(start)
      if (typeof start !== 'number' && this.#lastSeq !== Infinity) return

      // Whether it is the last of its commit in this keyspace shows only in what follows it.
      let held: LogEntry | undefined
      // The first read is made even if there is nothing to give, since it checks the place.
      while (this.#tap && this.#goesOn()) {
        const { frames } = await this.#tap.read(since)
        for (const entry of entriesOf(frames, since)) {
          if (!this.#goesOn() || entry.seq > this.#lastSeq) return
          since = entry.seq
          if (entry.keyspace === this.#handle.keyspace) {
            if (held) yield this.#give(held)
            held = entry
          }
          if (!entry.endsCommit || !this.#goesOn()) continue
          if (held) yield this.#give({ ...held, endsCommit: true })
          held = undefined
          this.#seq = since
        }
        if (since >= this.#lastSeq) return
        if (frames.length === 0 && this.#goesOn()) await this.#tap.wait(since)
      }
    } finally {
      this.#hold.release()
    }
  }

  #give(entry: LogEntry): Change<K, V> {
    const change = changeOf<K, V>(this.#handle, entry)
    this.#seq = entry.seq
    return change
  }

  /** Returns the sequence number that they stand for. */
  async *#contents(pin: Pin): AsyncGenerator<Change<K, V>, number> {
    if (!this.#goesOn()) return 0
    const { session, writes } = this.#handle
    const { seq, time } = session.snapshotPoint(pin.id)
    if (this.#tap) await writes.syncer.sync()
    const cursor = new Cursor(this.#handle, pin, new Bounds(), false, Infinity, 'stored')
    while (this.#goesOn()) {
      if (cursor.hasRow) {
        const [key, payload] = cursor.cells.slice(cursor.at, (cursor.at += 2)) as [Buffer, Buffer]
        yield changeOf(this.#handle, {
          seq: 0,
          time,
          endsCommit: false,
          keyspace: this.#handle.keyspace,
          type: EXPIRES | HAS_DELETE_KEY,
          key,
          payload,
        })
      } else if (cursor.hasMore()) {
        await (cursor.load() ?? yieldPoint(WORK_PER_PAGE))
      } else {
        pin.drop()
        this.#seq = seq
        yield { seq, time, type: 'marker', endsCommit: true }
        break
      }
    }
    return seq
  }
}

/** Made apart from the feed, which neither the hold nor the signal may keep alive. */
function holdFor(
  feed: object,
  held: (Tap | Pin | undefined)[],
  signal: AbortSignal | undefined,
): Hold {
  const release = () => hold.release()
  const hold = new Hold(feed, () => {
    signal?.removeEventListener('abort', release)
    for (const each of held) each?.drop()
  })
  if (signal?.aborted) release()
  else signal?.addEventListener('abort', release)
  return hold
}
