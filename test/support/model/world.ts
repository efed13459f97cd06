import { type Database, type KeyBounds, open, type OpenOptions, type Snapshot } from 'varve'
import type { Stats, VarveError, View } from 'varve'
import { Random } from '../random'
import { Generator } from './generator'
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
  /** Uses the 'utf8' encodings, not 'buffer'. */
  text?: boolean
  /** Whether a background failure is meant to happen. Any other fails the run. */
  tolerates?(error: VarveError): boolean
}

function abridge(value: unknown): string {
  const shorten = (_: string, part: unknown) =>
    typeof part === 'string' && part.length > 40 ? `${part.slice(0, 30)}…(${part.length})` : part
  return String(JSON.stringify(value, shorten))
}

/** A store beside its model, and everything that a run has open on it. */
export class World {
  readonly random: Random
  readonly generate: Generator
  readonly model = new SortedMap()
  readonly snapshots: Source<Snapshot<Datum, Datum>>[] = []
  readonly scans: Scan[] = []
  /** The stats before each close. */
  readonly history: Stats[] = []
  db!: Database<Datum, Datum>
  /** Names the operation under way. */
  label = ''

  readonly #directory: string
  readonly #setup: Setup
  readonly #pending: Promise<unknown>[] = []
  #failure: Error | undefined

  constructor(directory: string, setup: Setup) {
    this.#directory = directory
    this.#setup = setup
    this.random = new Random(setup.seed)
    this.generate = new Generator(this.random, setup.text ?? false)
  }

  async open(): Promise<void> {
    const { options, text } = this.#setup
    const encoding = text ? 'utf8' : 'buffer'
    this.db = (await open(this.#directory, {
      ...(typeof options === 'function' ? options(this.random) : options),
      keyEncoding: encoding,
      valueEncoding: encoding,
    })) as Database<Datum, Datum>
    this.db.on('error', this.noteFailure)
  }

  /** Leaves pending reads and writes for the store to finish. */
  async close(): Promise<void> {
    this.history.push(this.db.stats())
    this.snapshots.length = this.scans.length = 0
    if (this.random.oneIn(2)) this.db.closeSync()
    else await this.db.close()
    await this.catchUp()
  }

  /** The store, or one of its snapshots. */
  source(): Source {
    const useSnapshot = this.snapshots.length > 0 && this.random.oneIn(3)
    return useSnapshot ? this.random.pick(this.snapshots) : { view: this.db, model: this.model }
  }

  encode(text: string): Datum {
    return this.#setup.text ? text : Buffer.from(text, 'latin1')
  }

  encodeBounds(bounds: KeyBounds<string>): KeyBounds<Datum> {
    return Object.fromEntries(Object.entries(bounds).map(([name, key]) => [name, this.encode(key)]))
  }

  /** Compares a result with the model's. `about` describes the call. */
  agree(actual: unknown, expected: unknown, about: unknown): void {
    if (this.#isSame(actual, expected)) return
    const decode = (value: unknown): unknown =>
      Buffer.isBuffer(value)
        ? value.toString('latin1')
        : Array.isArray(value)
          ? value.map(decode)
          : value
    throw new Error(
      `${abridge(about)} gave ${abridge(decode(actual))}, but the model has ${abridge(expected)}`,
    )
  }

  /** Sometimes waits for `promise`, and otherwise lets later operations race with it. */
  perhapsAwait(promise: Promise<unknown>): Promise<unknown> | undefined {
    if (this.random.oneIn(3)) return promise
    const { label } = this
    const failed = (cause: unknown) => (this.#failure ??= new Error(`${label} failed`, { cause }))
    this.#pending.push(promise.catch(failed))
  }

  async catchUp(): Promise<void> {
    await Promise.all(this.#pending.splice(0))
    this.throwIfFailed()
  }

  readonly noteFailure = (error: VarveError): void => {
    if (!this.#setup.tolerates?.(error)) this.#failure ??= error
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure
  }

  #isSame(actual: unknown, expected: unknown): boolean {
    if (Array.isArray(expected)) {
      return (
        Array.isArray(actual) &&
        actual.length === expected.length &&
        expected.every((item, at) => this.#isSame(actual[at], item))
      )
    }
    if (typeof expected !== 'string' || this.#setup.text) return actual === expected
    return Buffer.isBuffer(actual) && actual.toString('latin1') === expected
  }
}
