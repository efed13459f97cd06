import { VarveError } from '../../errors'
import { handleOf, openStores, type Stores } from '../../server/stores'
import type { Context } from '../context'
import type { Link } from '../peers/link'
import { outOfMemory } from '../refusals'
import { Builder } from '../replica/builder'
import type { Epoch } from '../replica/epochs'
import type { Agreement, Meeting, Replica, ReplicaRecord } from '../replica/replica'
import { receiveRows, sendRows } from './rows'

const BETWEEN_COMPACTIONS_MS = 1000

/** A region in memory alone, for temporary data, as in Hercules. It is there while it is open. */
export class VolatileReplica implements Replica {
  readonly path: string
  epochs: readonly Epoch[] = []
  isWhole = false
  stores: Stores | undefined
  readonly #region: number
  readonly #context: Context
  #noCompactionUntil = 0

  constructor(path: string, region: number, context: Context) {
    this.path = path
    this.#region = region
    this.#context = context
  }

  get condition(): 'absent' | 'sound' {
    return this.stores ? 'sound' : 'absent'
  }

  get seq(): number {
    return this.stores?.strings.seq ?? 0
  }

  get storeId(): string {
    return handleOf(this.#held).session.options.storeId
  }

  /** An empty region is to be expected after a loss, and a part or an earlier state of it is not. */
  async takeStock(isInSync: boolean): Promise<void> {
    if (!isInSync || !this.isWhole) await this.remove()
  }

  async create(): Promise<Stores> {
    await this.remove()
    this.stores = await openStores(this.path, this.#context.store)
    this.stores.strings.on('error', (error) => this.#context.report(error))
    return this.stores
  }

  recover(): Promise<{ stores: Stores; replayedBytes: number }> {
    return Promise.resolve({ stores: this.#held, replayedBytes: 0 })
  }

  record({ epochs = this.epochs, isWhole = this.isWhole }: Partial<ReplicaRecord>): Promise<void> {
    this.epochs = epochs
    this.isWhole = isWhole
    return Promise.resolve()
  }

  /** It always starts afresh. */
  async catchUp(meeting: Meeting): Promise<Agreement> {
    const stores = await this.create()
    const link = await meeting.dialForFiles()
    const wholeAt = await receiveRows(link, stores)
    link.close()
    this.#context.counts.copies++
    return { sink: new Builder(stores, meeting.welcome.seq), wholeAt }
  }

  sendFiles(link: Link, stores: Stores): Promise<void> {
    return sendRows(link, stores)
  }

  refusalFor(failure: unknown): Error | undefined {
    if (!(failure instanceof VarveError && failure.code === 'VARVE_NO_SPACE')) return undefined
    if (this.stores && performance.now() >= this.#noCompactionUntil) void this.#compact(this.stores)
    return outOfMemory(this.#region)
  }

  /** Opening it again, as one on disk is, would lose it. */
  async distrust(): Promise<void> {
    await this.stores?.strings.resume()
  }

  async remove(): Promise<void> {
    const { stores } = this
    this.stores = undefined
    await this.record({ epochs: [], isWhole: false })
    await stores?.strings.close()
  }

  shutDown(): Promise<void> {
    return this.remove()
  }

  get #held(): Stores {
    if (this.stores) return this.stores
    throw new Error(`The volatile region ${this.#region} is not here.`)
  }

  /** What has been deleted or has expired counts until it is merged away. */
  async #compact({ strings, collections }: Stores): Promise<void> {
    this.#noCompactionUntil = Infinity
    await Promise.allSettled([strings.compact(), collections.compact()])
    this.#noCompactionUntil = performance.now() + BETWEEN_COMPACTIONS_MS
  }
}
