import { EventEmitter } from 'node:events'
import type { Expiry } from '../bridge/batch-buffer'
import type { Session } from '../bridge/session'
import type { Codec, KeyCodec } from '../codec'
import type { ReadSampler } from '../compaction/read-sampler'
import { FOREVER_MS } from './expiry'
import type { Settings } from './options'

import { Store, storeClosed } from './store'
import { Verifier } from './verifier'
import type { WriteQueue } from './write-queue'

/**
 * What one `open` gave: its encodings, its share of the store, and the states that it has pinned.
 */
export class Handle {
  readonly events = new EventEmitter()
  /** What its snapshots, ranges and feeds keep. */
  readonly pins = new Set<{ drop(): void }>()
  readonly store: Store
  readonly session: Session
  readonly writes: WriteQueue
  readonly reads: ReadSampler
  readonly verifier: Verifier
  readonly keys: KeyCodec<unknown>
  readonly values: Codec<unknown>
  readonly syncByDefault: boolean
  readonly defaultExpiry: Expiry | undefined
  isClosed = false
  #closing: Promise<void> | undefined

  constructor(session: Session, settings: Settings) {
    this.store = Store.join(session, settings.policy, this.events)
    this.session = session
    this.writes = this.store.writes
    this.reads = this.store.scheduler.reads
    this.verifier = new Verifier(session)
    this.keys = settings.keys
    this.values = settings.values
    this.syncByDefault = settings.sync
    const { ttl } = session.options
    this.defaultExpiry = ttl < FOREVER_MS ? { ms: ttl, isRelative: true } : undefined
  }

  /**
   * To be called after users' code, such as an encoding or a getter, has had its last chance to
   * close.
   */
  checkOpen(): void {
    if (this.isClosed) throw storeClosed()
  }

  close(): Promise<void> {
    if (this.isClosed) return this.#closing ?? Promise.resolve()
    this.#stop()
    return (this.#closing = this.store.leave(this.events))
  }

  closeSync(): void {
    this.#stop()
    this.store.leaveSync(this.events)
  }

  #stop(): void {
    this.isClosed = true
    this.verifier.stop()
    for (const pin of this.pins) pin.drop()
  }
}
