import { checkChoice } from '../checks'
import { describe, invalidArgument } from '../errors'
import type { Handle } from './handle'
import { Keyspace } from './keyspace'
import { completeStats, type Stats } from './stats'
import type { StoreEvents } from './store'
import type { Verification } from './verifier'

type Listener<E extends keyof StoreEvents> = (...args: StoreEvents[E]) => void

const EVENTS = ['error', 'stall', 'compaction'] satisfies (keyof StoreEvents)[]

function checkListener(event: unknown, listener: unknown): [string, () => void] {
  const name = checkChoice(event, 'The event', EVENTS)
  if (typeof listener !== 'function')
    throw invalidArgument(`The listener must be a function, not ${describe(listener)}.`)
  return [name, listener as () => void]
}

/** An open store, which is its own default keyspace. */
export class Database<K = string, V = string>
  extends Keyspace<K, V>
  implements Disposable, AsyncDisposable
{
  readonly #handle: Handle

  /** @internal */
  constructor(handle: Handle) {
    super(handle)
    this.#handle = handle
  }

  /** The sequence number of the last committed write. Each put or delete takes one. */
  get seq(): number {
    this.#handle.checkOpen()
    this.#handle.writes.tryDrain()
    return this.#handle.session.visibleSeq()
  }

  /** Makes all earlier writes survive a power cut. */
  async sync(): Promise<void> {
    const { writes } = this.#handle
    this.#handle.checkOpen()
    await writes.promiseInTurn(() => writes.syncer.sync())
  }

  /**
   * Gets writes and merges going again after a failure, such as a full disk, whose cause is gone.
   */
  async resume(): Promise<void> {
    const { writes, session, store } = this.#handle
    this.#handle.checkOpen()
    await writes.promiseInTurn(() => session.do('resume'))
    store.scheduler.retry()
  }

  /** Reads every file from the device, beside other work. Closing cuts it short. */
  async verify(): Promise<Verification> {
    const { writes, verifier } = this.#handle
    this.#handle.checkOpen()
    return writes.promiseInTurn(() => verifier.verify())
  }

  stats(): Stats {
    this.#handle.checkOpen()
    return completeStats(this.#handle.session.stats(), this.#handle.writes.queuedBytes)
  }

  /** Finishes accepted writes, makes them durable, and ends this handle's snapshots and ranges. */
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

  on<E extends keyof StoreEvents>(event: E, listener: Listener<E>): this {
    this.#handle.events.on(...checkListener(event, listener))
    return this
  }

  once<E extends keyof StoreEvents>(event: E, listener: Listener<E>): this {
    this.#handle.events.once(...checkListener(event, listener))
    return this
  }

  off<E extends keyof StoreEvents>(event: E, listener: Listener<E>): this {
    this.#handle.events.off(...checkListener(event, listener))
    return this
  }

  /** The same as `off`, under the name that `events.once()` calls. */
  removeListener<E extends keyof StoreEvents>(event: E, listener: Listener<E>): this {
    return this.off(event, listener)
  }
}
