import type { Session } from '../bridge/session'
import type { Checkpoint, Problem } from '../bridge/types'
import { checkFields } from '../checks'
import type { KeyEncoding, KeyOf, ValueEncoding, ValueOf } from '../codec'
import { checkListener, type Listener, type StoreEvents } from './events'
import type { Handle } from './handle'
import { admit, admitSync, join, type Joining } from './joining'
import { Keyspace } from './keyspace'
import {
  checkName,
  KEYSPACE_NAMES,
  type KeyspaceOptions,
  type KeyspaceSettings,
  keyspaceSettings,
  optionalFlag,
} from './keyspace-options'
import { checkPath } from './path'
import { type Verification, verificationOf } from './repair'
import { completeStats, type Stats } from './stats'

export interface CheckpointOptions {
  /** Whether files are shared by hard links where they can be. The default is true. */
  links?: boolean
  /** Whether all of it is read back before it takes effect. The default is true. */
  verify?: boolean
}

/** An open store, which is its own default keyspace. */
export class Database<K = string, V = string> extends Keyspace<K, V> {
  readonly #handle: Handle

  /** @internal */
  constructor(handle: Handle) {
    super(handle)
    this.#handle = handle
  }

  /** The sequence number of the last committed write. Each, in any keyspace, takes one. */
  get seq(): number {
    this.#handle.checkOpen()
    this.#handle.writes.tryDrain()
    return this.#handle.session.visibleSeq()
  }

  /** Makes all earlier writes survive a power cut. */
  async sync(): Promise<void> {
    const { writes } = this.#handle
    this.#handle.checkWritable()
    await writes.promiseInTurn(() => writes.syncer.sync())
  }

  /**
   * Gets writes and merges going again after a failure, such as a full disk, whose cause is gone.
   */
  async resume(): Promise<void> {
    const { writes, session, store } = this.#handle
    this.#handle.checkWritable()
    await writes.promiseInTurn(() => session.do('resume'))
    for (const scheduler of store.planning.schedulers) scheduler.retry()
  }

  /** Reads every file from the device, beside other work. Closing cuts it short. */
  async verify(): Promise<Verification> {
    const { writes, longCalls, session } = this.#handle
    this.#handle.checkOpen()
    return verificationOf(
      await writes.promiseInTurn(() =>
        longCalls.run<Problem[]>((done) => session.startVerify(done)),
      ),
    )
  }

  /**
   * Makes `path` a store with all earlier writes, beside other work. A backup of this store that is
   * there already gets only what it lacks. Closing cuts it short, and leaves that one as it was.
   */
  async checkpoint(path: string | URL, options: CheckpointOptions = {}): Promise<Checkpoint> {
    const { writes, longCalls, session } = this.#handle
    const target = checkPath(path)
    const given = checkFields(options, 'The options of a checkpoint', ['links', 'verify'])
    const [links = true, verifies = true] = [
      optionalFlag(given, 'links'),
      optionalFlag(given, 'verify'),
    ]
    this.#handle.checkOpen()
    return writes.promiseInTurn(() =>
      longCalls.run<Checkpoint>((done) => session.startCheckpoint(target, links, verifies, done)),
    )
  }

  /** Has a read-only store catch up with its writer. Any other is always up to date. */
  async refresh(): Promise<void> {
    this.#handle.checkOpen()
    await this.#handle.session.do('refresh')
  }

  refreshSync(): void {
    this.#handle.checkOpen()
    this.#handle.session.doSync('refresh')
  }

  /** Opens a keyspace with its own tree and options, and makes it if there is none of that name. */
  async keyspace<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'utf8'>(
    name: string,
    options?: KeyspaceOptions<KE, VE>,
  ): Promise<Keyspace<KeyOf<KE>, ValueOf<VE>>> {
    const settings = this.#settingsOf(name, options)
    const joining = await this.#handle.session.openKeyspace(
      name,
      settings.request,
      settings.creates ?? true,
      (session) => this.#join(session, name, settings),
    )
    return new Keyspace(await admit(joining))
  }

  keyspaceSync<KE extends KeyEncoding = 'utf8', VE extends ValueEncoding = 'utf8'>(
    name: string,
    options?: KeyspaceOptions<KE, VE>,
  ): Keyspace<KeyOf<KE>, ValueOf<VE>> {
    const settings = this.#settingsOf(name, options)
    const session = this.#handle.session.openKeyspaceSync(
      name,
      settings.request,
      settings.creates ?? true,
    )
    return new Keyspace(admitSync(this.#join(session, name, settings)))
  }

  /** The names of all but the default keyspace, in order. */
  keyspaces(): string[] {
    this.#handle.checkOpen()
    return this.#handle.session.keyspaceNames()
  }

  /**
   * Removes a keyspace and all that it holds, durably. False if there was none. It closes the handles
   * of it that were opened through this one, and fails with `VARVE_LOCKED` if there are others.
   */
  async dropKeyspace(name: string): Promise<boolean> {
    const { children, session, writes } = this.#handle
    checkName(name)
    this.#handle.checkWritable()
    await Promise.all(
      [...children].filter((child) => child.name === name).map((child) => child.close()),
    )
    this.#handle.checkOpen()
    const existed = await writes.promiseInTurn(() => session.dropKeyspace(name))
    // So that whoever looks at the directory next sees the space come back.
    if (existed && !this.#handle.isClosed) await session.do('tidy')
    return existed
  }

  stats(): Stats {
    this.#handle.checkOpen()
    const { session, writes } = this.#handle
    return completeStats(session.stats(), writes.queuedBytes, session.history.erasureStanding())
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

  #settingsOf(name: unknown, options: unknown = {}): KeyspaceSettings {
    checkName(name)
    const given = checkFields(options, 'The options of a keyspace', KEYSPACE_NAMES)
    const settings = keyspaceSettings(given, this.#handle.session.options.volatile)
    this.#handle.checkOpen()
    return settings
  }

  #join(session: Session, name: string, settings: KeyspaceSettings): Joining {
    // The store has closed while this opened, and its session waits for this call alone.
    if (this.#handle.isClosed && !this.#handle.store.has(session)) session.closeSync()
    this.#handle.checkOpen()
    return join(session, settings, name, this.#handle)
  }
}
