import { handleOf, openStores, type Stores } from '../../server/stores'
import type { Context } from '../context'
import type { Epoch, Lineage } from './epochs'

/**
 * A region in memory alone, for temporary data, as in Hercules. It has the calls of a Replica that
 * leading takes, and is there only while its store is open.
 */
export class VolatileReplica implements Lineage {
  readonly path: string
  epochs: readonly Epoch[] = []
  isWhole = false
  stores: Stores | undefined
  readonly #context: Context

  constructor(path: string, context: Context) {
    this.path = path
    this.#context = context
  }

  get condition(): 'absent' | 'sound' {
    return this.stores ? 'sound' : 'absent'
  }

  get seq(): number {
    return this.stores?.strings.seq ?? 0
  }

  get storeId(): string {
    return handleOf(this.open()).session.options.storeId
  }

  /** Makes it an empty one. */
  async create(): Promise<Stores> {
    await this.remove()
    this.stores = await openStores(this.path, this.#context.store)
    this.stores.strings.on('error', (error) => this.#context.report(error))
    return this.stores
  }

  open(): Stores {
    if (this.stores) return this.stores
    throw new Error(`The volatile region ${this.path} is not here.`)
  }

  record({ epochs = this.epochs, isWhole = this.isWhole }): Promise<void> {
    this.epochs = epochs
    this.isWhole = isWhole
    return Promise.resolve()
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

  /** Its log ends where its store says. */
  async measure(): Promise<void> {}

  /** For after a write has failed. Opening it again, as one on disk is, would lose it. */
  async distrust(): Promise<void> {
    await this.stores?.strings.resume()
  }
}
