import { setTimeout } from 'node:timers/promises'
import * as varve from 'varve'
import type {
  Database,
  KeyBounds,
  Keyspace,
  KeyspaceOptions,
  OpenOptions,
  Snapshot,
  Stats,
  VarveError,
  View,
} from 'varve'
import { Random } from '../random'
import { Generator } from './generator'
import { type Change, Journal } from './journal'
import type { Scan } from './scan'
import { SortedMap } from './sorted-map'

/** A key or value as the store takes and gives it. */
export type Datum = string | Buffer

/** Something to read from, and what it should hold. */
export interface Source<V = View<Datum, Datum>> {
  view: V
  model: SortedMap
}

export interface Setup {
  seed: number
  /** A function is asked at each open. */
  options: OpenOptions | ((random: Random) => OpenOptions)
  /** Options that depend on where the store is. */
  optionsAt?(directory: string): OpenOptions
  /** For each open of any other keyspace. */
  keyspaceOptions?(): KeyspaceOptions
  /** Uses the 'utf8' encodings, not 'buffer'. */
  text?: boolean
  /** How many plain keys there are to choose from. */
  keys?: number
  /** How seldom a write asks for `sync`. */
  syncOneIn?: number
  /** Whether a failure is meant to happen. Any other fails the run. */
  tolerates?(error: VarveError): boolean
  /** Whether writes are among the things that may fail. */
  writesFail?: boolean
  /** A further check of a store that has just been recovered, and found to be in `state`. */
  checkRecovered?(world: World, db: Database<Datum, Datum>, state: SortedMap): Promise<void>
  /** Takes every answer, which is then not compared with the model's. */
  onAnswer?(about: unknown, actual: unknown): void
}

/** Where a store is kept: a real directory or a simulated one. */
export interface Place {
  directory: string
  /** How many mutating calls its disk has had, if that is known. */
  moment?: number
}

function abridge(value: unknown): string {
  const shorten = (_: string, part: unknown) =>
    typeof part === 'string' && part.length > 40 ? `${part.slice(0, 30)}…(${part.length})` : part
  return String(JSON.stringify(value, shorten))
}

/** A store beside its model, and everything that a run has open on it. */
export class World {
  readonly setup: Setup
  readonly library: typeof varve
  readonly random: Random
  readonly generate: Generator
  readonly snapshots: Source<Snapshot<Datum, Datum>>[] = []
  readonly scans: Scan[] = []
  /** The stats before each close. */
  readonly history: Stats[] = []
  place!: Place
  model!: SortedMap
  journal!: Journal
  db!: Database<Datum, Datum>
  /** Names the operation under way. */
  label = ''
  /** By the store's clock. */
  sleep: (ms: number) => Promise<void> = setTimeout

  readonly #keyspaces = new WeakMap<object, Map<string, Keyspace<Datum, Datum>>>()
  readonly #pending: Promise<unknown>[] = []
  #failure: Error | undefined
  #modelIsStale = false

  constructor(place: Place, setup: Setup, library = varve) {
    this.setup = setup
    this.library = library
    this.random = new Random(setup.seed)
    this.generate = new Generator(this.random, setup.text ?? false, setup.keys)
    this.moveTo(place, new SortedMap())
  }

  /** Turns to the store at `place`, which holds `model` durably. */
  moveTo(place: Place, model: SortedMap): void {
    this.place = place
    this.model = model.copy()
    this.journal = new Journal(model, () => place.moment ?? 0)
  }

  /** Opens any store as this run would. */
  async openAt({ directory }: Place, overrides?: OpenOptions): Promise<Database<Datum, Datum>> {
    const { options, text } = this.setup
    const encoding = text ? 'utf8' : 'buffer'
    const db = await this.library.open(directory, {
      ...(typeof options === 'function' ? options(this.random) : options),
      ...this.setup.optionsAt?.(directory),
      keyEncoding: encoding,
      valueEncoding: encoding,
      ...overrides,
    })
    // A run holds snapshots for as long as it likes.
    db.on('overdue', () => undefined)
    return (db as Database<Datum, Datum>).on('error', this.noteFailure)
  }

  /** Opens it, unless `db` has it open. */
  keyspace(name: string, db = this.db): Keyspace<Datum, Datum> {
    if (name === '') return db
    const opened = this.#keyspaces.get(db) ?? new Map()
    this.#keyspaces.set(db, opened)
    const encoding = this.setup.text ? 'utf8' : 'buffer'
    const options = { keyEncoding: encoding, valueEncoding: encoding } as const
    if (!opened.has(name))
      opened.set(name, db.keyspaceSync(name, { ...this.setup.keyspaceOptions?.(), ...options }))
    return opened.get(name)
  }

  /** Opening one whose creation has failed records it first, which a failing disk refuses again. */
  #rowsIn(name: string, db: Database<Datum, Datum>) {
    try {
      this.keyspace(name, db)
    } catch (error) {
      if (!this.setup.writesFail || !this.setup.tolerates?.(error)) throw error
      return []
    }
    return this.keyspace(name, db).range().toArray()
  }

  /** For one that is about to be closed. */
  forgetKeyspace(name: string): void {
    this.#keyspaces.get(this.db)?.delete(name)
  }

  /** Whether the other keyspaces of `db` hold what those of `model` do. */
  holdsKeyspaces(db: Database<Datum, Datum>, model: SortedMap): boolean {
    const names = db.keyspaces()
    const rowsOf = (name: string) => (names.includes(name) ? this.#rowsIn(name, db) : [])
    return [...new Set([...names, ...model.names])].every((name) =>
      this.isSame(rowsOf(name), model.in(name).rows()),
    )
  }

  async open(): Promise<void> {
    this.db = await this.openAt(this.place)
  }

  /** Leaves pending reads and writes for the store to finish. */
  async close(): Promise<void> {
    this.history.push(this.db.stats())
    this.snapshots.length = this.scans.length = 0
    await this.durably(async () => (this.random.oneIn(2) ? this.db.closeSync() : this.db.close()))
    await this.catchUp()
  }

  /** Makes `change` to the model, as `call` does to the store. */
  write(change: Change, call: (options: { sync: boolean }) => unknown): unknown {
    const sync = this.random.oneIn(this.setup.syncOneIn ?? 100)
    if (sync && this.setup.writesFail) return this.#writeAlone(change, () => call({ sync }))
    const outcome = this.#record(change, sync, () => call({ sync }))
    return outcome && this.perhapsAwait(outcome)
  }

  /** For a durable call that may take effect although it fails. */
  async writeDurably(change: Change, call: () => Promise<unknown>, tookEffect: () => boolean) {
    await this.catchUp()
    await this.#record(change, true, call, tookEffect)
  }

  /** For a call that makes all earlier writes survive a power cut. */
  async durably(call: () => Promise<unknown>): Promise<void> {
    const { journal } = this
    const { length } = journal
    await call()
    journal.secure(length)
  }

  /** The store, or one of its snapshots. */
  source(): Source {
    const useSnapshot = this.snapshots.length > 0 && this.random.oneIn(3)
    return useSnapshot ? this.random.pick(this.snapshots) : { view: this.db, model: this.model }
  }

  encode(text: string): Datum {
    return this.setup.text ? text : Buffer.from(text, 'latin1')
  }

  encodeBounds(bounds: KeyBounds<string>): KeyBounds<Datum> {
    return Object.fromEntries(Object.entries(bounds).map(([name, key]) => [name, this.encode(key)]))
  }

  /** Compares a result with the model's. `about` describes the call. */
  agree(actual: unknown, expected: unknown, about: unknown): void {
    if (this.setup.onAnswer) this.setup.onAnswer(about, actual)
    else if (!this.isSame(actual, expected)) throw this.disagreement(actual, expected, about)
  }

  disagreement(actual: unknown, expected: unknown, about: unknown): Error {
    const decode = (value: unknown): unknown =>
      Buffer.isBuffer(value)
        ? value.toString('latin1')
        : Array.isArray(value)
          ? value.map(decode)
          : value
    return new Error(
      `${abridge(about)} gave ${abridge(decode(actual))}, but the model has ${abridge(expected)}`,
    )
  }

  /** Sometimes waits for `promise`, and otherwise lets later operations race with it. */
  perhapsAwait(promise: Promise<unknown>): Promise<unknown> | undefined {
    if (this.random.oneIn(3)) return promise
    const { label } = this
    this.#pending.push(promise.catch((error) => this.noteFailure(error, label)))
  }

  /** Waits for all that is pending. The model then lacks the writes that failed. */
  async catchUp(): Promise<void> {
    await Promise.all(this.#pending.splice(0))
    if (this.#modelIsStale) this.model = this.journal.stateAfter().copy()
    this.#modelIsStale = false
    this.throwIfFailed()
  }

  readonly noteFailure = (cause: VarveError, label = this.label): void => {
    if (!this.setup.tolerates?.(cause)) this.#failure ??= new Error(`${label} failed`, { cause })
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure
  }

  isSame(actual: unknown, expected: unknown): boolean {
    if (Array.isArray(expected)) {
      return (
        Array.isArray(actual) &&
        actual.length === expected.length &&
        expected.every((item, at) => this.isSame(actual[at], item))
      )
    }
    if (typeof expected !== 'string' || this.setup.text) return actual === expected
    return Buffer.isBuffer(actual) && actual.toString('latin1') === expected
  }

  /** `tookEffect` is asked if the call fails. */
  #record(change: Change, sync: boolean, call: () => unknown, tookEffect = () => false) {
    const { journal } = this
    const index = journal.add(change)
    change(this.model)
    const succeed = () => {
      journal.acknowledge(index)
      if (sync) journal.secure(index + 1)
    }
    const fail = (error: unknown): never => {
      if (!tookEffect()) journal.fail(index)
      this.#modelIsStale = true
      throw error
    }
    try {
      const outcome = call()
      if (outcome instanceof Promise) return outcome.then(succeed, fail)
    } catch (error) {
      fail(error)
    }
    succeed()
  }

  /** A write whose sync fails has taken effect, and only the sequence number tells. */
  async #writeAlone(change: Change, call: () => unknown): Promise<void> {
    await this.catchUp()
    const { seq } = this.db
    await this.#record(change, true, call, () => this.db.seq !== seq)
  }
}
