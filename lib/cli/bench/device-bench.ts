import { randomBytes } from 'node:crypto'
import { statfs } from 'node:fs/promises'
import { open, type OpenOptions, type Stats, VarveError } from '../../index'
import { MIN_MEMORY } from '../../limits'
import { sizeText } from '../amounts'
import { AS_STORED, type Store } from '../store'
import { type Load, time, type Timing } from './stopwatch'

export const KEY_BYTES = 16
export const VALUE_BYTES = 256
const ENTRY_BYTES = KEY_BYTES + VALUE_BYTES

const DEPTH = 64
const MEASUREMENTS = 6
/** So that most direct reads miss even the smallest cache. */
const LEAST_ENTRIES = 100_000
const MOST_ENTRIES = 1_000_000
/** For the log, older versions and the output of a merge. */
const ROOM_PER_BYTE = 6
/** Direct reads get this share of the data as memory, which holds its filters and indexes. */
const MEMORY_SHARE = 1 / 32

export type Measurement = { name: string; depth: number } & (
  (Timing & { deviceReadsPerCall: number; io: Stats['io'] }) | { skipped: string }
)

/** One run of all the measurements, on a store that it makes in `folder`. */
export class DeviceBench {
  readonly #key = Buffer.alloc(KEY_BYTES)
  readonly #value = randomBytes(VALUE_BYTES)
  readonly #endsAt: number
  #measured = 0
  #puts = 0
  #mostEntries = MOST_ENTRIES

  constructor(
    readonly folder: string,
    readonly seconds: number,
    readonly signal: AbortSignal,
    readonly show: (measurement: Measurement) => Promise<void>,
  ) {
    this.#endsAt = performance.now() + 1000 * seconds
  }

  async run(): Promise<void> {
    await this.#fitFreeSpace()
    await this.#withStore({}, async (db) => {
      await this.#writes(db)
      await db.compact()
      await this.#warmReads(db)
    })
    await this.#directReads()
  }

  get #entries(): number {
    return Math.min(this.#puts, this.#mostEntries)
  }

  async #fitFreeSpace(): Promise<void> {
    const { blocks, bavail, bsize } = await statfs(this.folder)
    // Some file systems have no size to tell.
    if (blocks === 0) return
    const roomPerEntry = ROOM_PER_BYTE * ENTRY_BYTES
    this.#mostEntries = Math.min(MOST_ENTRIES, Math.floor((bavail * bsize) / roomPerEntry))
    if (this.#mostEntries >= LEAST_ENTRIES) return
    const needed = sizeText(LEAST_ENTRIES * roomPerEntry)
    throw new Error(`Measuring needs ${needed}, and the device has ${sizeText(bavail * bsize)}.`)
  }

  async #writes(db: Store): Promise<void> {
    const nextKey = () => this.#keyAt(this.#puts++ % this.#mostEntries)
    const synced = () => db.put(nextKey(), this.#value, { sync: true })
    for (const depth of [1, DEPTH])
      await this.#measure(db, 'synced writes', { call: synced, depth, timedEvery: 1 })
    await this.#measure(db, 'unsynced writes', {
      call: () => db.put(nextKey(), this.#value),
      depth: 1,
      timedEvery: 17,
      leastCalls: LEAST_ENTRIES - this.#puts,
    })
  }

  async #warmReads(db: Store): Promise<void> {
    // Reading all of it is what makes it warm.
    for await (const value of db.values()) checkFound(value)
    const call = () => checkFound(db.getSync(this.#anyKey()))
    await this.#measure(db, 'warm reads', { call, depth: 1, timedEvery: 17 })
  }

  async #directReads(): Promise<void> {
    const name = 'direct reads'
    const memory = Math.max(MIN_MEMORY, Math.ceil(this.#entries * ENTRY_BYTES * MEMORY_SHARE))
    try {
      await this.#withStore({ io: 'direct', memory, pointIndex: 'off' }, async (db) => {
        const call = () => db.get(this.#anyKey()).then(checkFound)
        for (const depth of [1, DEPTH])
          await this.#measure(db, name, { call, depth, timedEvery: 1 })
      })
    } catch (error) {
      if (!(error instanceof VarveError && error.code === 'VARVE_UNSUPPORTED')) throw error
      const skipped = 'the file system has no direct I/O'
      for (const depth of [1, DEPTH]) await this.show({ name, depth, skipped })
    }
  }

  /** Each gets an equal share of the time that is left, which makes up for the work between. */
  async #measure(db: Store, name: string, load: Load): Promise<void> {
    const ms = (this.#endsAt - performance.now()) / (MEASUREMENTS - this.#measured++)
    const leastMs = (1000 * this.seconds) / MEASUREMENTS / 2
    const before = db.stats().reads.deviceReads
    const timing = await time(load, Math.max(ms, leastMs), this.signal)
    const { reads, io } = db.stats()
    const deviceReadsPerCall = (reads.deviceReads - before) / timing.calls
    await this.show({ name, depth: load.depth, ...timing, deviceReadsPerCall, io })
  }

  async #withStore(options: OpenOptions, use: (db: Store) => Promise<void>): Promise<void> {
    const db = await open(this.folder, { ...options, ...AS_STORED })
    // Closing ends whatever is under way. Should it fail, the second call below says so.
    const close = () => void db.close().catch(() => undefined)
    this.signal.addEventListener('abort', close)
    try {
      this.signal.throwIfAborted()
      await use(db)
    } finally {
      this.signal.removeEventListener('abort', close)
      await db.close()
    }
  }

  /** Scattered, and distinct since the factor is odd. The store copies a key at the call. */
  #keyAt(index: number): Buffer {
    this.#key.writeInt32BE(Math.imul(index, 0x9e3779b1))
    return this.#key
  }

  #anyKey(): Buffer {
    return this.#keyAt(Math.floor(Math.random() * this.#entries))
  }
}

function checkFound(value: Buffer | undefined): undefined {
  if (value?.length !== VALUE_BYTES) throw new Error('A value that was written did not come back.')
}
