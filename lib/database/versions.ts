import { EXPIRES, HAS_DELETE_KEY } from '../bridge/batch-buffer'
import { readUint64 } from '../bridge/frames'
import type { Page } from '../bridge/page'
import type { VersionsRequest } from '../bridge/types'
import { checkFields } from '../checks'
import type { Output } from '../codec'
import { VarveError } from '../errors'
import { KiB, MiB } from '../limits'
import { type Bounds, ownKey } from './bounds'
import { decode, type Put, putOf } from './change'
import type { Handle } from './handle'
import { checkWhen, type When } from './instant'
import { type Hold, Pin } from './pin'
import { checkRange, RANGE_NAMES, type RangeOptions, type RangeSettings } from './range'

export interface VersionsOptions<K> extends RangeOptions<K> {
  key?: K
  /** The default is as far back as the history goes. */
  from?: When
  /** Is included. The default is now. */
  to?: When
}

/** `commit` is the last write of its commit, and `time` that of all, in ms since the Unix epoch. */
export type Version<K, V> = { key: Output<K>; seq: number; commit: number; time: number } & (
  ({ type: 'put' } & Put<V>) | { type: 'delete'; value?: undefined }
)

const NAMES = [...RANGE_NAMES, 'key', 'from', 'to'] satisfies (keyof VersionsOptions<unknown>)[]

/** Of a VersionHead in native/engine/versions.h. */
const [COMMIT_AT, TIME_AT, IS_DELETE_AT, ATTRIBUTES_AT] = [8, 16, 24, 32]

const PAGE_BYTES = 64 * KiB
const MAX_PAGE_BYTES = 16 * MiB

/**
 * The versions of some keys over a period: by key, newest first, down to the one that was valid
 * when the period began. Use it with `for`, which may wait for the device, or `for await`, which
 * does not. Leaving the loop closes it.
 */
export class Versions<K, V>
  implements Iterable<Version<K, V>>, AsyncIterable<Version<K, V>>, Disposable
{
  readonly #handle: Handle
  readonly #settings: RangeSettings
  readonly #pin: Pin
  readonly #hold: Hold
  #rest: Bounds | undefined
  #beforeSeq = Number.MAX_SAFE_INTEGER
  #rowsLeft: number
  #pageBytes = PAGE_BYTES
  #isRead = false

  /** @internal */
  constructor(handle: Handle, options: unknown = {}) {
    const given = checkFields(options, 'The options of versions', NAMES)
    const from = given.from === undefined ? undefined : checkWhen(given.from, 'The option from')
    const to = given.to === undefined ? {} : checkWhen(given.to, 'The option to')
    this.#settings = checkRange(handle, given)
    const { bounds, limit } = this.#settings
    if ('key' in given) {
      const key = ownKey(handle.keys.encode(given.key))
      bounds.from(key).upTo(key)
    }
    this.#handle = handle
    this.#rest = bounds
    this.#rowsLeft = limit
    this.#pin = Pin.now(handle, (session) => session.history.snapshotOver(from, to))
    this.#hold = this.#pin.hold(this)
  }

  *[Symbol.iterator](): Iterator<Version<K, V>, undefined> {
    this.#start()
    try {
      for (let request; (request = this.#request());)
        yield* this.#take(this.#handle.session.history.readVersionsSync(this.#pin.id, request))
    } finally {
      this.close()
    }
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Version<K, V>, undefined> {
    this.#start()
    try {
      for (let request; (request = this.#request());)
        yield* this.#take(await this.#handle.session.history.readVersions(this.#pin.id, request))
    } finally {
      this.close()
    }
  }

  /** It may wait for the device. */
  toArray(): Version<K, V>[] {
    return Array.from(this)
  }

  async toArrayAsync(): Promise<Version<K, V>[]> {
    const versions: Version<K, V>[] = []
    for await (const version of this) versions.push(version)
    return versions
  }

  close(): void {
    this.#hold.release()
  }

  [Symbol.dispose](): void {
    this.close()
  }

  #start(): void {
    if (this.#isRead)
      throw new VarveError('VARVE_CLOSED', 'The versions have been read. Ask for them again.')
    this.#isRead = true
  }

  #checkOpen(): void {
    this.#handle.checkOpen()
    if (this.#hold.isReleased)
      throw new VarveError('VARVE_CLOSED', 'The versions have been closed. Ask for them again.')
    this.#settings.signal?.throwIfAborted()
  }

  #request(): VersionsRequest | undefined {
    this.#checkOpen()
    if (!this.#rest || this.#rest.isEmpty || this.#rowsLeft === 0) return undefined
    return {
      ...this.#rest.toKeyRange(),
      reverse: this.#settings.reverse,
      beforeSeq: this.#beforeSeq,
      maxRows: Math.min(this.#rowsLeft, Number.MAX_SAFE_INTEGER),
      maxBytes: this.#pageBytes,
    }
  }

  *#take({ cells, rows, lastKey }: Page): Iterable<Version<K, V>> {
    this.#rowsLeft -= rows
    this.#moveOn(cells as Buffer[], lastKey)
    for (let at = 0; at < cells.length; at += 2) {
      this.#checkOpen()
      yield this.#versionOf(cells[at] as Buffer, cells[at + 1] as Buffer)
    }
  }

  #moveOn(cells: Buffer[], lastKey: Buffer | undefined): void {
    const [key, stored] = cells.slice(-2)
    const rest = this.#settings.bounds.copy()
    const { reverse } = this.#settings
    if (!lastKey) {
      this.#rest = undefined
    } else if (stored && key?.equals(lastKey)) {
      this.#rest = reverse ? rest.upTo(lastKey) : rest.from(lastKey)
      this.#beforeSeq = readUint64(stored, 0)
    } else {
      this.#rest = reverse ? rest.below(lastKey) : rest.above(lastKey)
      this.#beforeSeq = Number.MAX_SAFE_INTEGER
    }
    // Each page of one key passes over those before it, so they grow.
    const isOfOneKey = lastKey && cells[0]?.equals(lastKey)
    this.#pageBytes = isOfOneKey ? Math.min(2 * this.#pageBytes, MAX_PAGE_BYTES) : PAGE_BYTES
  }

  #versionOf(storedKey: Buffer, stored: Buffer): Version<K, V> {
    const { keys, values } = this.#handle
    const head = {
      key: decode<K>(keys, storedKey),
      seq: readUint64(stored, 0),
      commit: readUint64(stored, COMMIT_AT),
      time: readUint64(stored, TIME_AT),
    }
    if (stored[IS_DELETE_AT]) return { ...head, type: 'delete' }
    return {
      ...head,
      type: 'put',
      ...putOf<V>(values, EXPIRES | HAS_DELETE_KEY, stored.subarray(ATTRIBUTES_AT)),
    }
  }
}
