import { checkFields } from '../checks'
import { END_OF_KEYS } from '../compaction/geometry'
import { checkPolicy, type PolicyName } from '../compaction/policies/by-name'
import type { Policy } from '../compaction/policy'
import { rejected } from '../deferred'
import { BOUND_NAMES, Bounds, type KeyBounds } from './bounds'
import { ChangeFeed, type ChangesOptions } from './change-feed'
import type { Handle } from './handle'
import {
  type Add,
  addBatch,
  addDelete,
  addDeleteRange,
  addPut,
  addWrite,
  type Operation,
  type PutOptions,
  type WriteOptions,
} from './operations'
import { Pin } from './pin'
import { Snapshot, View } from './view'

/**
 * Keys in byte order, and their values. Writes take effect in call order, and once one has resolved
 * or returned it survives the process.
 */
export class Keyspace<K, V> extends View<K, V> {
  readonly #handle: Handle

  /** @internal */
  constructor(handle: Handle) {
    super(handle)
    this.#handle = handle
  }

  put(key: K, value: V, options?: PutOptions): Promise<void> {
    return this.#write(options, addPut, key, value)
  }

  putSync(key: K, value: V, options?: PutOptions): void {
    this.#writeSync(options, addPut, key, value)
  }

  delete(key: K, options?: WriteOptions): Promise<void> {
    return this.#write(options, addDelete, key)
  }

  deleteSync(key: K, options?: WriteOptions): void {
    this.#writeSync(options, addDelete, key)
  }

  /** Applies all of `operations`, in order, or none. */
  batch(operations: readonly Operation<K, V>[], options?: WriteOptions): Promise<void> {
    return this.#write(options, addBatch, operations)
  }

  batchSync(operations: readonly Operation<K, V>[], options?: WriteOptions): void {
    this.#writeSync(options, addBatch, operations)
  }

  /** Deletes a range of keys with one record, however many there are. `{}` means all. */
  deleteRange(range: KeyBounds<K>, options?: WriteOptions): Promise<void> {
    return this.#write(options, addDeleteRange, range)
  }

  deleteRangeSync(range: KeyBounds<K>, options?: WriteOptions): void {
    this.#writeSync(options, addDeleteRange, range)
  }

  /** A view that later writes do not change. Close it when done. */
  snapshot(): Snapshot<K, V> {
    this.#handle.checkOpen()
    return new Snapshot(this.#handle, new Pin(this.#handle))
  }

  /** The writes after `since`, in order; or without it the current contents, and then a marker. */
  changes(options?: ChangesOptions): ChangeFeed<K, V> {
    return new ChangeFeed(this.#handle, options)
  }

  /** Writes all earlier writes to tables, which also makes them durable. */
  async flush(): Promise<void> {
    const { writes, session } = this.#handle
    this.#handle.checkOpen()
    await writes.promiseInTurn(() => session.do('flush'))
  }

  /**
   * Merges a range, or everything, into the last level, dropping what no reader can see. For
   * everything, it also cleans the log.
   */
  async compact(range: KeyBounds<K> = {}): Promise<void> {
    const bounds = Bounds.of(
      this.#handle.keys,
      checkFields(range, 'The range to compact', BOUND_NAMES),
    )
    await this.flush()
    this.#handle.checkOpen()
    const lower = bounds.lower.toString('latin1')
    await this.#handle.store.scheduler.compact({
      lower,
      upper: bounds.upper?.toString('latin1') ?? END_OF_KEYS,
    })
    if (lower === '' && !bounds.upper && !this.#handle.isClosed)
      await this.#handle.store.scheduler.cleanLog()
    await this.#removeObsoleteFiles()
  }

  /** Changes the policy, for as long as this thread has the store open. It takes any tree. */
  setCompaction(policy: PolicyName | Policy): void {
    const checked = checkPolicy(policy, 'The policy')
    this.#handle.checkOpen()
    this.#handle.store.scheduler.switchTo(checked)
  }

  /** Resolves when no flush, merge or cleaning is running or due. */
  async settle(): Promise<void> {
    const { writes, store, session } = this.#handle
    this.#handle.checkOpen()
    await writes.promiseInTurn(() => session.do('tidy'))
    this.#handle.checkOpen()
    await store.scheduler.garbage.flushIfWorthIt(true)
    this.#handle.checkOpen()
    await store.scheduler.settle()
    await this.#removeObsoleteFiles()
  }

  /** So that whoever looks at the directory next sees the space come back. */
  async #removeObsoleteFiles(): Promise<void> {
    if (!this.#handle.isClosed) await this.#handle.session.do('tidy')
  }

  #write(options: unknown, add: Add, first: unknown, second?: unknown): Promise<void> {
    try {
      return this.#handle.writes.accept(addWrite(this.#handle, add, first, second, options))
    } catch (error) {
      return rejected(error)
    }
  }

  #writeSync(options: unknown, add: Add, first: unknown, second?: unknown): void {
    this.#handle.writes.acceptSync(addWrite(this.#handle, add, first, second, options))
  }
}
