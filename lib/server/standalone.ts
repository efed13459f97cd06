import { refuseOtherData } from '../database/other-data'
import type { Store } from '../database/store'
import { type OpenOptions, VarveError } from '../index'
import type { Router, Shard } from './router'
import { handleOf, openStores, type Stores } from './stores'

/** Two servers would not hear of each other's writes, which WATCH and XREAD depend on. */
const served = new WeakSet<Store>()

/** One store, which has every key. */
export class Standalone implements Router, Shard {
  readonly ignoresKeys = true
  readonly frozen = undefined
  #hasFailed = false
  #resuming: Promise<void> | undefined

  static async open(path: string, options: OpenOptions): Promise<Standalone> {
    if (!options.volatile) await refuseOtherData(path)
    const stores = await openStores(path, options)
    const { store } = handleOf(stores)
    if (served.has(store)) {
      await stores.strings.close()
      throw new VarveError('VARVE_LOCKED', `The store in ${path} is being served already.`)
    }
    served.add(store)
    return new Standalone(stores)
  }

  private constructor(readonly stores: Stores) {}

  route(_keys: readonly Buffer[], writes: boolean): Shard | Promise<void> {
    return writes && this.#hasFailed ? (this.#resuming ??= this.#resume()) : this
  }

  routeAll(writes: boolean): Map<number, Shard> | Promise<void> {
    const shard = this.route([], writes)
    return shard instanceof Promise ? shard : new Map([[0, shard]])
  }

  confirm(written: Promise<unknown> | undefined): Promise<unknown> | undefined {
    written?.catch(() => (this.#hasFailed = true))
    return written
  }

  info(): Record<string, Record<string, string | number>> {
    const { disk, memory, stalls } = this.stores.strings.stats()
    return {
      Replication: { role: 'master', connected_slaves: 0 },
      Store: {
        store_disk_bytes: disk.total,
        store_memory_bytes: memory.total,
        store_stalls: stalls.count,
      },
    }
  }

  retire(): Promise<void> {
    return Promise.resolve()
  }

  close(): Promise<void> {
    served.delete(handleOf(this.stores).store)
    return this.stores.strings.close()
  }

  /** If the cause is still there, the write that waits for this meets it and tells its client. */
  async #resume(): Promise<void> {
    await this.stores.strings.resume().catch(() => undefined)
    this.#hasFailed = false
    this.#resuming = undefined
  }
}
