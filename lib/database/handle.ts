import { EventEmitter } from 'node:events'
import type { Attributes } from '../bridge/batch-buffer'
import type { Session } from '../bridge/session'
import type { Codec, KeyCodec } from '../codec'
import { ReadSampler } from '../compaction/read-sampler'
import type { Scheduler } from '../compaction/scheduler'
import { describe, invalidArgument, VarveError } from '../errors'
import { FOREVER_MS } from '../limits'
import type { KeyspaceSettings } from './keyspace-options'
import { LongCalls } from './long-calls'
import { Store, storeClosed } from './store'
import type { WriteQueue } from './write-queue'

const readOnly = () =>
  new VarveError(
    'VARVE_READ_ONLY',
    'The store was opened with readOnly. Open it without, for this.',
  )

/**
 * What one `open` or `keyspace` gave: its encodings, its share of the store, and the states that it
 * has pinned.
 */
export class Handle {
  /** By the object that users hold. */
  static readonly ofKeyspace = new WeakMap<object, Handle>()

  readonly events: EventEmitter = new EventEmitter()
  /** What its snapshots, ranges and feeds keep. */
  readonly pins = new Set<{ drop(): void }>()
  /** The keyspaces that were opened through it, and close with it. */
  readonly children = new Set<Handle>()
  readonly name: string
  /** The keyspace's id. */
  readonly keyspace: number
  readonly settings: KeyspaceSettings
  readonly store: Store
  readonly session: Session
  readonly writes: WriteQueue
  readonly reads: ReadSampler
  readonly longCalls: LongCalls
  readonly keys: KeyCodec<unknown>
  readonly values: Codec<unknown>
  readonly syncByDefault: boolean
  readonly defaultAttributes: Attributes | undefined
  isClosed = false
  readonly #parent: Handle | undefined
  readonly #scheduler: Scheduler | undefined
  #isWritable: boolean
  #closing: Promise<void> | undefined

  constructor(session: Session, settings: KeyspaceSettings, name = '', parent?: Handle) {
    const { keyspace, ttl, readOnly, history } = session.options
    this.name = name
    this.keyspace = keyspace
    this.settings = settings
    this.session = session
    this.store = parent?.store ?? Store.of(session)
    this.#scheduler = this.store.join(this, history > 0 ? settings.historyPolicy : settings.policy)
    this.writes = this.store.writes
    this.reads = this.#scheduler?.reads ?? new ReadSampler(() => undefined)
    this.longCalls = new LongCalls(session)
    this.keys = settings.keys
    this.values = settings.values
    this.syncByDefault = settings.sync ?? parent?.syncByDefault ?? false
    this.defaultAttributes =
      ttl < FOREVER_MS ? { expiry: { ms: ttl, isRelative: true }, deleteKey: undefined } : undefined
    this.#isWritable = !readOnly
    this.#parent = parent
    parent?.children.add(this)
  }

  /** Throws unless it is open for writing. */
  get scheduler(): Scheduler {
    this.checkOpen()
    if (!this.#scheduler) throw readOnly()
    return this.#scheduler
  }

  /**
   * To be called after users' code, such as an encoding or a getter, has had its last chance to
   * close.
   */
  checkOpen(): void {
    if (this.isClosed) throw this.#closed()
  }

  checkWritable(): void {
    if (!this.#isWritable) throw this.isClosed ? this.#closed() : readOnly()
  }

  /** The handle of a keyspace of this store, given as an object or by the name of an open one. */
  resolve(keyspace: unknown): Handle {
    const found =
      typeof keyspace === 'string'
        ? [...(this.#parent ?? this).children].findLast(
            (child) => child.name === keyspace && !child.isClosed,
          )
        : Handle.ofKeyspace.get(keyspace as object)
    if (found?.store === this.store) return found
    const given = found
      ? "another store's"
      : typeof keyspace === 'string'
        ? `'${keyspace}'`
        : describe(keyspace)
    throw invalidArgument(`The keyspace must be one that is open in this store, not ${given}.`)
  }

  close(): Promise<void> {
    if (this.isClosed) return this.#closing ?? Promise.resolve()
    this.#stop()
    return (this.#closing = this.#leave())
  }

  closeSync(): void {
    this.#stop()
    for (const child of this.children) child.closeSync()
    this.#parent?.children.delete(this)
    this.store.leaveSync(this)
  }

  async #leave(): Promise<void> {
    if (this.children.size > 0) await Promise.all([...this.children].map((child) => child.close()))
    await this.store.leave(this)
    this.#parent?.children.delete(this)
  }

  #stop(): void {
    this.isClosed = true
    this.#isWritable = false
    this.longCalls.stop()
    for (const pin of this.pins) pin.drop()
  }

  #closed(): VarveError {
    if (!this.#parent || this.#parent.isClosed) return storeClosed()
    return new VarveError('VARVE_CLOSED', `The keyspace '${this.name}' has been closed or dropped.`)
  }
}
