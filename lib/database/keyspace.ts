import type { Estimate } from '../bridge/types'
import { checkFields } from '../checks'
import type { Output } from '../codec'
import { END_OF_KEYS, levelOfNodes, nodeOf } from '../compaction/geometry'
import { checkPolicy, type PolicyName } from '../compaction/policies/by-name'
import type { KeyRange, Level, Policy } from '../compaction/policy'
import type { Scheduler } from '../compaction/scheduler'
import { rejected } from '../deferred'
import { transact, type TransactionOptions, transactSync } from '../transaction/run'
import { Swap } from '../transaction/swap'
import type { Transaction } from '../transaction/transaction'
import { addBatch, type Operand, type Operation } from './batch'
import { BOUND_NAMES, Bounds, type KeyBounds } from './bounds'
import { ChangeFeed, type ChangesOptions } from './change-feed'
import type { DeleteKeyBounds } from './delete-keys'
import { type FindOptions, findLater } from './find-later'
import { Handle } from './handle'
import { checkWhen, type When } from './instant'
import {
  type Add,
  addDelete,
  addDeleteRange,
  addMerge,
  addPurge,
  addPut,
  addWrite,
  checkWriteOptions,
  type PutOptions,
  type WriteOptions,
} from './operations'
import { Pin } from './pin'
import type { RangeOptions } from './range'
import { Versions, type VersionsOptions } from './versions'
import { Snapshot, View } from './view'

const durably = (options: unknown) => ({ sync: checkWriteOptions(options).sync ?? true })

/**
 * Keys in byte order, and their values. Writes take effect in call order, and once one has resolved
 * or returned it survives the process.
 */
export class Keyspace<K, V> extends View<K, V> implements Disposable, AsyncDisposable {
  readonly #handle: Handle

  /** @internal */
  constructor(handle: Handle) {
    super(handle)
    this.#handle = handle
    Handle.ofKeyspace.set(this, handle)
  }

  /** Empty for the default keyspace. */
  get name(): string {
    return this.#handle.name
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

  /** Combines `operand` with the key's value, as the option `merge` says, without reading it. */
  merge(key: K, operand: Operand<V>, options?: WriteOptions): Promise<void> {
    return this.#write(options, addMerge, key, operand)
  }

  mergeSync(key: K, operand: Operand<V>, options?: WriteOptions): void {
    this.#writeSync(options, addMerge, key, operand)
  }

  /** Writes `next` if the key has the bytes of `expected`. For both, undefined means absent. */
  async compareAndSwap(
    key: K,
    expected: V | undefined,
    next: V | undefined,
    options?: PutOptions,
  ): Promise<boolean> {
    const swap = new Swap(this.#handle, key, expected, next, options)
    await this.#handle.writes.acceptIf(swap, swap.sync)
    return swap.hasSwapped
  }

  compareAndSwapSync(
    key: K,
    expected: V | undefined,
    next: V | undefined,
    options?: PutOptions,
  ): boolean {
    const swap = new Swap(this.#handle, key, expected, next, options)
    this.#handle.writes.acceptIfSync(swap, swap.sync)
    return swap.hasSwapped
  }

  /**
   * Runs `work` as if nothing else ran meanwhile, and gives what it does. After a conflict it runs
   * again, so it should have no other effects. If it throws, nothing is written.
   */
  transaction<T>(
    work: (tx: Transaction<K, V>) => T,
    options?: TransactionOptions,
  ): Promise<Awaited<T>> {
    return transact(this.#handle, work, options)
  }

  transactionSync<T>(work: (tx: Transaction<K, V>) => T, options?: TransactionOptions): T {
    return transactSync(this.#handle, work, options)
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

  /**
   * Deletes every entry whose `deleteKey` is in a range, with one record. It is durable unless told
   * otherwise. With tiles, it resolves once the pages that it covers have been dropped.
   */
  async purge(range: DeleteKeyBounds, options: WriteOptions = {}): Promise<void> {
    await this.#write(durably(options), addPurge, range)
    if (this.#handle.session.options.tilePages > 1) await this.#removeObsoleteFiles()
  }

  purgeSync(range: DeleteKeyBounds, options: WriteOptions = {}): void {
    this.#writeSync(durably(options), addPurge, range)
    this.#handle.store.planning.checkDuties()
  }

  /** The keyspace after the last commit by then. It needs the option `history`. Close it when done. */
  asOf(when: When): Snapshot<K, V> {
    const instant = checkWhen(when, 'The argument of asOf')
    return new Snapshot(
      this.#handle,
      Pin.now(this.#handle, (session) => session.history.snapshotAsOf(instant)),
    )
  }

  /** What happened to a key or a range over a period. It needs the option `history`. */
  versions(options?: VersionsOptions<K>): Versions<K, V> {
    return new Versions(this.#handle, options)
  }

  /** The entries that a range has now, gathered by the merges that run anyway. */
  findLater(
    range: RangeOptions<K>,
    options: FindOptions,
  ): Promise<[key: Output<K>, value: Output<V>][]> {
    return findLater(this.#handle, range, options)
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

  /** About how much a range holds, without reading it. */
  estimate(range: KeyBounds<K> = {}): Estimate {
    const keys = this.#keysIn(range, 'The range to estimate')
    this.#handle.checkOpen()
    this.#handle.writes.tryDrain()
    return keys.lower < keys.upper ? this.#handle.session.estimate(keys) : { keys: 0, bytes: 0 }
  }

  /** Its levels from the top, as a policy sees them. */
  tree(): { levels: Level[] } {
    this.#handle.checkOpen()
    const described = this.#handle.session.tree.describeTree()
    return {
      levels: described.map((nodes) =>
        levelOfNodes(nodes.map((node) => nodeOf(node, node.slices))),
      ),
    }
  }

  /** Writes all earlier writes of the store to tables, which also makes them durable. */
  async flush(): Promise<void> {
    const { writes, session } = this.#handle
    this.#handle.checkWritable()
    await writes.promiseInTurn(() => session.do('flush'))
  }

  /**
   * Merges a range, or everything, into the last level, dropping what no reader can see. For
   * everything, it also cleans the log.
   */
  async compact(range: KeyBounds<K> = {}): Promise<void> {
    const keys = this.#keysIn(range, 'The range to compact')
    await this.flush()
    await this.#handle.scheduler.compact(keys)
    if (keys.lower === '' && keys.upper === END_OF_KEYS && !this.#handle.isClosed)
      await this.#handle.store.planning.cleanLog()
    await this.#removeObsoleteFiles()
  }

  /** Changes the policy, for as long as this thread has the keyspace open. It takes any tree. */
  setCompaction(policy: PolicyName | Policy): void {
    const checked = checkPolicy(policy, 'The policy')
    this.#handle.scheduler.switchTo(checked)
  }

  /**
   * Resolves when no flush, merge or cleaning is running or due. A store's covers all the keyspaces
   * that its thread has open.
   */
  async settle(): Promise<void> {
    const { writes, store, session, scheduler } = this.#handle
    await writes.promiseInTurn(() => session.do('tidy'))
    const schedulers = this.name === '' ? store.planning.schedulers : [scheduler]
    // A flush or a cleaning for one keyspace may give work to another, which has had its turn.
    do for (const each of schedulers) await this.#settle(each)
    while (schedulers.length > 1 && schedulers.some((each) => each.isMerging()))
    await this.#removeObsoleteFiles()
  }

  /**
   * Finishes accepted writes, and ends this handle's snapshots, ranges and feeds. A store's also
   * makes the writes durable, and closes the keyspaces that were opened through it.
   */
  close(): Promise<void> {
    return this.#handle.close()
  }

  closeSync(): void {
    this.#handle.closeSync()
  }

  [Symbol.dispose](): void {
    this.closeSync()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  /** Another keyspace's may be stopped at any moment, and then has nothing left to do. */
  async #settle(scheduler: Scheduler): Promise<void> {
    try {
      this.#handle.checkOpen()
      if (!scheduler.isStopped) await scheduler.garbage.flushIfWorthIt(true)
      this.#handle.checkOpen()
      if (!scheduler.isStopped) await scheduler.settle()
    } catch (error) {
      if (this.#handle.isClosed || !scheduler.isStopped) throw error
    }
  }

  #keysIn(range: unknown, what: string): KeyRange {
    return Bounds.of(this.#handle.keys, checkFields(range, what, BOUND_NAMES)).toKeyRange()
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
