/**
 * A replica's keyspace:
 *
 *   ['format'], ['id'], ['last']   its format, its id, and the number of its last delta
 *   ['cell', kind, name, part]     a cell's state, and the delta that last changed it
 *   ['delta', number]              the place of that cell
 *   ['heard', id]                  it has all of that replica's deltas up to this number
 *
 * A cell's new delta replaces its old one. So those after some number are already their own join,
 * those after 0 are the full state, and no silent peer keeps any from being dropped.
 */
import { randomBytes } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { invalidArgument } from '../errors'
import type { Database, Keyspace, OrderedKey, Transaction } from '../index'
import { KiB } from '../limits'
import { type Cell, join, type Kind, type Place, type State } from './cells'
import { FORMAT, refuseLater } from './format'

const BATCH_LENGTH = 128 * KiB
const BATCH_DELTAS = 2000

type Writing = Transaction<OrderedKey, unknown>

interface Stored {
  state: State
  delta: number
  /** A replica that has just this state, and need not be sent it. */
  origin?: string
}

/** All that has changed after the delta `from`, up to `to`. */
export interface Deltas {
  from: number
  to: number
  cells: Cell[]
}

export class Ledger {
  readonly id: string
  /** They are called after each change that this object makes. */
  readonly listeners = new Set<() => void>()
  readonly #db: Pick<Database, 'sync'>
  readonly #keyspace: Keyspace<OrderedKey, unknown>
  /** Every change takes the next number, so those of one thread had better not compete. */
  #queue: Promise<unknown> = Promise.resolve()

  private constructor(
    db: Pick<Database, 'sync'>,
    keyspace: Keyspace<OrderedKey, unknown>,
    id: string,
  ) {
    this.#db = db
    this.#keyspace = keyspace
    this.id = id
  }

  static async open(db: Pick<Database, 'keyspace' | 'sync'>, name: string, renews: boolean) {
    const keyspace = await db.keyspace(name, { keyEncoding: 'ordered', valueEncoding: 'json' })
    try {
      const id = await keyspace.transaction((tx) => identify(tx, name, renews), { sync: true })
      return new Ledger(db, keyspace, id)
    } catch (error) {
      await keyspace.close()
      throw error
    }
  }

  async get<K extends Kind>(place: Place<K>): Promise<State<K> | undefined> {
    await this.#queue
    return ((await this.#keyspace.get(['cell', ...place])) as Stored | undefined)?.state as State<K>
  }

  async *parts<K extends Kind>(kind: K, name: string): AsyncGenerator<[string, State<K>]> {
    await this.#queue
    for await (const [key, stored] of this.#keyspace.range({ prefix: ['cell', kind, name] }))
      yield [(key as string[])[3] as string, (stored as Stored).state as State<K>]
  }

  /** Joins in what `change` makes of the cell, if anything. */
  update<K extends Kind>(
    place: Place<K>,
    change: (state: State<K> | undefined) => State<K> | undefined,
  ): Promise<void> {
    return this.#write(async (tx) => {
      const stored = (await tx.get(['cell', ...place])) as Stored | undefined
      const delta = change(stored?.state as State<K> | undefined)
      if (delta) await joinCells(tx, [[place, delta]])
    })
  }

  /** Gives how far it has now heard from `peer`. */
  merge(peer: string, { from, to, cells }: Deltas): Promise<number> {
    return this.#write(async (tx) => {
      await joinCells(tx, cells, peer)
      const heard = await numberAt(tx, ['heard', peer])
      if (from > heard || to <= heard) return heard
      await tx.put(['heard', peer], to)
      return to
    })
  }

  heardFrom(peer: string): Promise<number> {
    return numberAt(this.#keyspace, ['heard', peer])
  }

  async lastDelta(): Promise<number> {
    await this.#queue
    return numberAt(this.#keyspace, ['last'])
  }

  /** The next few for `peer`. They are durable, or a crash could have a number used again. */
  async deltasAfter(from: number, peer: string): Promise<Deltas> {
    const deltas: Deltas = { from, to: from, cells: [] }
    const view = this.#keyspace.snapshot()
    try {
      let length = 0
      const range = { prefix: ['delta'], gt: ['delta', from], limit: BATCH_DELTAS }
      for await (const [key, place] of view.range(range)) {
        const { state, origin } = (await view.get(['cell', ...(place as Place)])) as Stored
        deltas.to = (key as [string, number])[1]
        if (origin === peer) continue
        deltas.cells.push([place as Place, state])
        if ((length += JSON.stringify(deltas.cells.at(-1)).length) > BATCH_LENGTH) break
      }
    } finally {
      view.close()
    }
    if (deltas.to > from) await this.#db.sync()
    return deltas
  }

  async close(): Promise<void> {
    await this.#queue
    await this.#keyspace.close()
  }

  #write<T>(work: (tx: Writing) => Promise<T>): Promise<T> {
    const written = this.#queue.then(() => this.#keyspace.transaction(work))
    this.#queue = written.then(
      () => this.listeners.forEach((listener) => listener()),
      () => undefined,
    )
    return written
  }
}

/** Gives the replica's id, and makes an empty keyspace a replica's. */
async function identify(tx: Writing, name: string, renews: boolean): Promise<string> {
  const format = await numberAt(tx, ['format'])
  refuseLater(format, `The keyspace '${name}'`)
  if (format === FORMAT && !renews) return (await tx.get(['id'])) as string
  if (format !== FORMAT && (await tx.count()) > 0)
    throw invalidArgument(`The keyspace '${name}' has other data than a replica's.`)
  const id = randomBytes(8).toString('hex')
  await tx.put(['format'], FORMAT)
  await tx.put(['id'], id)
  return id
}

async function numberAt(view: Pick<Writing, 'get'>, key: OrderedKey): Promise<number> {
  return ((await view.get(key)) ?? 0) as number
}

async function joinCells(tx: Writing, cells: readonly Cell[], peer?: string): Promise<void> {
  const before = await numberAt(tx, ['last'])
  let delta = before
  for (const [place, incoming] of cells) {
    const stored = (await tx.get(['cell', ...place])) as Stored | undefined
    const state = join(place[0], stored?.state, incoming)
    if (isDeepStrictEqual(state, stored?.state)) continue
    const origin = peer !== undefined && isDeepStrictEqual(state, incoming) ? { origin: peer } : {}
    if (stored) await tx.delete(['delta', stored.delta])
    await tx.put(['delta', ++delta], place)
    await tx.put(['cell', ...place], { state, delta, ...origin } satisfies Stored)
  }
  if (delta > before) await tx.put(['last'], delta)
}
