import type { Encoded } from '../codec'
import { ignore } from '../deferred'
import { MAX_KEY_BYTES } from '../limits'
import {
  BLOCK,
  type Calls,
  LATEST,
  MISSING,
  type Mode,
  type Reply,
  TRY,
  WOULD_BLOCK,
} from './addon'
import { Channel } from './channel'
import { type Completion, Connection, settling } from './connection'
import { FeedCalls } from './feed-calls'
import { HistoryCalls } from './history-calls'
import { type Answer, KeyList, unpackValues } from './many'
import type { EngineOptions, KeyspaceRequest, OpenRequest } from './option-types'
import { type Page, pageOf, type PageRequest } from './page'
import { ReplicaCalls } from './replica-calls'
import { type RawBuffer, readBytes, readText, roomFor, writeEncoded } from './text'
import { TransactionCalls } from './transaction-calls'
import { TreeCalls } from './tree-calls'
import type { KeyRange } from './tree-types'
import type { EngineStats, Estimate, Guard } from './types'

/**
 * What a lookup makes of a value: a string from UTF-8, one with a character for each byte, a Buffer,
 * or just the news that there is one.
 */
export type Form = 'text' | 'latin1' | 'bytes' | 'presence'

export type Stored = string | Buffer | undefined

export type Chore = 'sync' | 'flush' | 'resume' | 'tidy' | 'refresh'

function stringOf(bytes: RawBuffer, size: number, form: Form): string {
  if (form === 'text') return readText(bytes, 0, size)
  return form === 'latin1' ? bytes.latin1Slice(0, size) : ''
}

/**
 * This thread's use of one keyspace: the addon's calls, with their buffers and tickets managed. It
 * has the reads, the commits and the store's own calls, and its parts have the rest.
 */
export class Session {
  static readonly #open = new Map<number, Session>()
  static #keyList: KeyList | undefined

  /** Those that never change. */
  readonly options: Omit<EngineOptions, 'policy'>
  readonly feed: FeedCalls
  readonly history: HistoryCalls
  readonly replica: ReplicaCalls
  readonly transactions: TransactionCalls
  readonly tree: TreeCalls
  readonly #connection = Connection.get()
  readonly #calls: Calls = this.#connection.calls
  readonly #shared: RawBuffer = this.#connection.shared
  readonly #id: number
  readonly #tickets = this.#connection.tickets
  readonly #channel: Channel
  #willSubmit = false

  /** `use` gets the session, which may be one that is open already, before it can close. */
  static open<T>(path: string, request: OpenRequest, use: (session: Session) => T): Promise<T> {
    const connection = Connection.get()
    return connection.run(
      (ticket) => connection.calls.open(path, request, ticket),
      (id) => use(Session.#withId(id as number)),
    )
  }

  static openSync(path: string, request: OpenRequest): Session {
    return Session.#withId(Connection.get().calls.open(path, request, BLOCK))
  }

  static descriptorLimit(): number {
    const limit = Connection.get().calls.descriptorLimit()
    return limit < 0 ? Infinity : limit
  }

  static #withId(id: number): Session {
    return Session.#open.get(id) ?? new Session(id)
  }

  private constructor(id: number) {
    this.#id = id
    this.options = this.#calls.engineOptions(id)
    this.#channel = new Channel(id)
    this.feed = new FeedCalls(this.#channel)
    this.history = new HistoryCalls(this.#channel)
    this.replica = new ReplicaCalls(this.#channel)
    this.transactions = new TransactionCalls(this.#channel)
    this.tree = new TreeCalls(this.#channel)
    Session.#open.set(id, this)
  }

  // Reads. Those that may wait give a plain answer if it was in memory, and otherwise a promise.

  getSync(key: Encoded, snapshot: number, form: Form): Stored {
    return this.#stored(this.#lookUp(BLOCK, snapshot, this.#writeKey(key), form), form)
  }

  get(key: Encoded, snapshot: number, form: Form): Stored | Promise<Stored> {
    const reply = this.#lookUp(this.#tickets.next, snapshot, this.#writeKey(key), form)
    return reply === WOULD_BLOCK ? this.#awaitValue(form) : this.#stored(reply, form)
  }

  /** Answers what is in memory or, with `mayBlock`, what can be read. */
  getMany(keys: readonly Encoded[], snapshot: number, form: Form, mayBlock: boolean): Answer[] {
    const answers: Answer[] = []
    const list = (Session.#keyList ??= new KeyList())
    while (answers.length < keys.length) {
      list.count = 0
      for (let at = answers.length; at < keys.length && list.add(keys[at] ?? '');) at++
      this.#getListed(list, mayBlock ? BLOCK : TRY, snapshot, form, false, answers)
    }
    return answers
  }

  /** Answers the first of `keys` as text, as far as one call does: large values end it early. */
  peekMany(keys: readonly Encoded[], snapshot: number): Answer[] {
    const answers: Answer[] = []
    const list = (Session.#keyList ??= new KeyList())
    list.count = 0
    for (const key of keys) if (!list.add(key)) break
    const reply = this.#calls.getMany(this.#id, TRY, snapshot, list.copyTo(this.#shared, 0))
    if (typeof reply === 'number') unpackValues(this.#shared, reply, true, false, answers)
    return answers
  }

  /** Answers what is in memory, of gets that have nothing to do with one another. */
  getEach(list: KeyList, form: Form, answers: Answer[]): void {
    this.#getListed(list, TRY, LATEST, form, true, answers)
  }

  readPageSync(request: PageRequest, snapshot: number): Page {
    return pageOf(this.#shared, this.#readPage(BLOCK, request, snapshot), request)
  }

  readPage(request: PageRequest, snapshot: number): Page | Promise<Page> {
    const reply = this.#readPage(TRY, request, snapshot)
    if (reply !== WOULD_BLOCK) return pageOf(this.#shared, reply, request)
    this.#readPage(this.#tickets.next, request, snapshot)
    return this.#awaitRead((later) => pageOf(this.#shared, later as Reply, request))
  }

  takeSnapshot(): number {
    return this.#calls.takeSnapshot(this.#id)
  }

  snapshotPoint(snapshot: number): { seq: number; time: number } {
    return this.#calls.snapshotPoint(this.#id, snapshot)
  }

  estimate({ lower, upper }: KeyRange): Estimate {
    return this.#calls.estimate(this.#id, lower, upper)
  }

  releaseSnapshot(snapshot: number): void {
    if (!this.#channel.isClosed) this.#calls.releaseSnapshot(this.#id, snapshot)
  }

  // Writes. A commit gives the generation of the store.

  commitSync(entries: Buffer, size: number): number {
    return this.#calls.commit(this.#id, BLOCK, entries, size)
  }

  /** Does nothing, and gives undefined, if it would have to wait. */
  tryCommit(entries: Buffer, size: number): number | undefined {
    const generation = this.#calls.commit(this.#id, TRY, entries, size)
    return generation === WOULD_BLOCK ? undefined : generation
  }

  /**
   * Commits on another thread, and returns the ticket. `entries` must be kept until it completes.
   */
  startCommit(entries: Buffer, completion: Completion): number {
    return this.#channel.start(
      (ticket) => this.#calls.commit(this.#id, ticket, entries, entries.length),
      completion,
    )
  }

  commitIf(mode: Mode, entries: Buffer, guard: Guard): number | string {
    return this.#calls.commitIf(this.#id, mode, entries, guard)
  }

  /** The same on another thread. `entries` and `guard` must be kept until it completes. */
  startCommitIf(entries: Buffer, guard: Guard, completion: Completion): number {
    return this.#channel.start((ticket) => this.commitIf(ticket, entries, guard), completion)
  }

  doSync(chore: Chore): void {
    this.#calls[chore](this.#id, BLOCK)
  }

  start(chore: Chore, completion: Completion): void {
    this.#channel.start((ticket) => this.#calls[chore](this.#id, ticket), completion)
  }

  do(chore: Chore): Promise<void> {
    return new Promise((resolve, reject) => this.start(chore, settling(resolve, reject, ignore)))
  }

  /** Blocks until `ticket` has completed. */
  finish(ticket: number): void {
    this.#channel.finish(ticket)
  }

  /** Keeps the process alive until `promise` settles. */
  holding<T>(promise: Promise<T>): Promise<T> {
    return this.#connection.holding(promise)
  }

  // The store.

  /** `use` gets the session as it does from `open`. */
  openKeyspace<T>(
    name: string,
    request: KeyspaceRequest,
    creates: boolean,
    use: (session: Session) => T,
  ): Promise<T> {
    return this.#channel.run(
      (ticket) => this.#calls.openKeyspace(this.#id, ticket, name, request, creates),
      (id) => use(Session.#withId(id as number)),
    )
  }

  openKeyspaceSync(name: string, request: KeyspaceRequest, creates: boolean): Session {
    return Session.#withId(this.#calls.openKeyspace(this.#id, BLOCK, name, request, creates))
  }

  dropKeyspace(name: string): Promise<boolean> {
    return this.#channel.run((ticket) => this.#calls.dropKeyspace(this.#id, ticket, name), Boolean)
  }

  keyspaceNames(): string[] {
    return this.#calls.keyspaceNames(this.#id)
  }

  currentOptions(): EngineOptions {
    return this.#calls.engineOptions(this.#id)
  }

  visibleSeq(): number {
    return this.#calls.visibleSeq(this.#id)
  }

  countStall(ms: number): void {
    this.#calls.countStall(this.#id, ms)
  }

  stats(): EngineStats {
    return this.#calls.stats(this.#id)
  }

  /** These return the ticket, which must complete or be cancelled before the session closes. */
  startVerify(completion: Completion): number {
    return this.#channel.startCancellable(
      (ticket) => this.#calls.verify(this.#id, ticket),
      completion,
    )
  }

  startCheckpoint(path: string, links: boolean, verifies: boolean, completion: Completion): number {
    return this.#channel.startCancellable(
      (ticket) => this.#calls.checkpoint(this.#id, ticket, path, links, verifies),
      completion,
    )
  }

  cancel(ticket: number): void {
    this.#channel.cancel(ticket)
  }

  get busy(): boolean {
    return this.#channel.busy
  }

  /** Resolves once the calls that are under way now have completed, but for those to be cancelled. */
  catchUp(): Promise<void> {
    return this.#channel.catchUp()
  }

  /** Requires that it is not busy. */
  close(): Promise<void> {
    this.#forget()
    return this.#connection.run((ticket) => this.#calls.close(this.#id, ticket), ignore)
  }

  closeSync(): void {
    this.#channel.finishAll()
    this.#forget()
    this.#calls.close(this.#id, BLOCK)
  }

  #forget(): void {
    this.#channel.isClosed = true
    this.#connection.treeListeners.delete(this.#id)
    this.#connection.commitListeners.delete(this.#id)
    Session.#open.delete(this.#id)
  }

  #awaitValue(form: Form): Promise<Stored> {
    return this.#awaitRead((reply) => this.#stored(reply as Reply, form))
  }

  /** The reads of one round of microtasks go to the device in one system call. */
  #awaitRead<T>(finish: (result: unknown) => T): Promise<T> {
    if (!this.#willSubmit) {
      this.#willSubmit = true
      void Promise.resolve().then(() => {
        this.#willSubmit = false
        if (!this.#channel.isClosed) this.#calls.submitReads(this.#id)
      })
    }
    return new Promise((resolve, reject) => this.#channel.expect(settling(resolve, reject, finish)))
  }

  #getListed(
    list: KeyList,
    mode: Mode,
    snapshot: number,
    form: Form,
    areApart: boolean,
    answers: Answer[],
  ): void {
    for (const first = answers.length; answers.length < first + list.count;) {
      const keysSize = list.copyTo(this.#shared, answers.length - first)
      const reply = this.#calls.getMany(this.#id, mode, snapshot, keysSize)
      const isShared = typeof reply === 'number'
      const packed = isShared ? this.#shared : (reply as RawBuffer)
      unpackValues(packed, isShared ? reply : reply.length, form === 'text', areApart, answers)
    }
  }

  #writeKey(key: Encoded): number {
    roomFor(key, 'key', MAX_KEY_BYTES)
    return writeEncoded(this.#shared, 0, key, 'key')
  }

  #lookUp(mode: Mode, snapshot: number, keySize: number, form: Form): Reply | string {
    if (form === 'text') return this.#calls.getText(this.#id, mode, snapshot, keySize)
    return form === 'presence'
      ? this.#calls.has(this.#id, mode, snapshot, keySize)
      : this.#calls.get(this.#id, mode, snapshot, keySize)
  }

  #stored(reply: Reply | string, form: Form): Stored {
    if (typeof reply === 'string') return reply
    if (typeof reply !== 'number')
      return form === 'bytes' ? reply : stringOf(reply as RawBuffer, reply.length, form)
    if (reply === MISSING) return undefined
    return form === 'bytes' ? readBytes(this.#shared, reply) : stringOf(this.#shared, reply, form)
  }

  #readPage(mode: Mode, request: PageRequest, snapshot: number): Reply {
    let offset = 0
    for (const bound of [request.lower, request.upper]) {
      offset = this.#shared.writeUInt32LE(bound.length, offset)
      this.#shared.set(bound, offset)
      offset += bound.length
    }
    return this.#calls.readPage(
      this.#id,
      mode,
      snapshot,
      request.flags,
      request.maxRows,
      request.maxBytes,
    )
  }
}
