import { existsSync } from 'node:fs'
import { mkdir, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { findLogEnd } from '../../bridge/replica'
import type { LogEnd } from '../../bridge/types'
import { VarveError } from '../../errors'
import { handleOf, openStores, type Stores } from '../../server/stores'
import type { Context } from '../context'
import type { Link } from '../peers/link'
import type { Epoch } from '../replica/epochs'
import type { Agreement, Meeting, Replica, ReplicaRecord } from '../replica/replica'
import { catchUp } from './catch-up'
import { cutLog } from './cut'
import { FileSender } from './file-sender'
import { ifMissing, syncPath } from './files'
import { Mirror } from './mirror'
import { readRecord, SHUT_DOWN, writeRecord } from './record'

const hasCode = (error: unknown, ...codes: VarveError['code'][]) =>
  error instanceof VarveError && codes.includes(error.code)

/** A region's directory. */
export class DiskReplica implements Replica {
  readonly path: string
  condition: Replica['condition'] = 'absent'
  epochs: readonly Epoch[] = []
  isWhole = false
  stores: Stores | undefined
  readonly #context: Context
  #end: LogEnd | undefined
  /** How far its log is known to have gone, which the next measurement must find. */
  #held: { readonly seq: number } = { seq: 0 }

  private constructor(path: string, context: Context) {
    this.path = path
    this.#context = context
  }

  static async load(path: string, context: Context): Promise<DiskReplica> {
    const replica = new DiskReplica(path, context)
    await replica.#finishSwap()
    if (existsSync(path)) await replica.#readRecord()
    return replica
  }

  /** Where a copy that is to take its place is put together. */
  get incoming(): string {
    return `${this.path}.new`
  }

  get storeId(): string {
    return this.#measured.storeId
  }

  get seq(): number {
    return this.stores?.strings.seq ?? this.#end?.seq ?? 0
  }

  takeStock(): Promise<void> {
    return this.measure()
  }

  async recover(): Promise<{ stores: Stores; replayedBytes: number }> {
    await this.measure()
    const wasOpen = this.stores !== undefined
    return { stores: await this.open(), replayedBytes: wasOpen ? 0 : this.#measured.tailBytes }
  }

  catchUp(meeting: Meeting): Promise<Agreement> {
    return catchUp(this, meeting, this.#context)
  }

  sendFiles(link: Link, stores: Stores, mayInstall: (seq: number) => boolean): Promise<void> {
    return new FileSender(link, handleOf(stores), this.path, mayInstall).run()
  }

  /** Another replica may have a disk that works. */
  refusalFor(): undefined {}

  /** Finds the end of the log, and cuts off whatever part of a commit lies beyond. */
  async measure(): Promise<void> {
    if (this.condition === 'sound' && !this.stores) await this.#unlessDamaged(() => this.#cutAt())
  }

  /** Takes back the writes after `seq`. False if they have gone into tables. */
  async rewind(seq: number): Promise<boolean> {
    await this.close()
    try {
      await this.#cutAt(seq)
      return true
    } catch (error) {
      if (!hasCode(error, 'VARVE_HISTORY_GONE', 'VARVE_CORRUPTION')) throw error
      return false
    }
  }

  /** Requires that it has been measured since it was last written. */
  async open(): Promise<Stores> {
    await this.#unlessDamaged(async () => {
      this.stores ??= await openStores(this.path, {
        ...this.#context.store,
        createIfMissing: false,
      })
      this.stores.strings.off('error', this.#onError).on('error', this.#onError)
    })
    if (!this.stores) throw new Error(`The replica ${this.path} is damaged.`)
    // An open asks the device, which may have less than the page cache had.
    if (this.seq < this.#measured.seq) await this.record({ isWhole: false })
    return this.stores
  }

  /** Has its log go on without a store. Requires that it is closed, and measured. */
  mirror(): Mirror {
    return (this.#held = new Mirror(this.path, this.#measured))
  }

  /** It writes no table, which would keep the last writes from being taken back. */
  async close(): Promise<void> {
    const { stores } = this
    if (!stores) return
    this.#held = { seq: this.seq }
    this.stores = undefined
    handleOf(stores).session.replica.abandon()
    await stores.strings.close()
  }

  dropIncoming(): Promise<void> {
    return rm(this.incoming, { recursive: true, force: true })
  }

  async create(): Promise<void> {
    await this.dropIncoming()
    await (await openStores(this.incoming, this.#context.store)).strings.close()
    await this.replace([])
  }

  /** Puts the store in `incoming` in its place. After a crash it is the one or the other. */
  async replace(epochs: readonly Epoch[]): Promise<void> {
    await this.close()
    await writeRecord(this.incoming, { epochs, isWhole: false })
    // The old one's new name says that the other is complete.
    await rename(this.path, this.#outgoing).catch(ifMissing(undefined))
    this.#forget('absent')
    await mkdir(this.#outgoing, { recursive: true })
    await this.#finishSwap()
    await this.#readRecord()
    await this.measure()
  }

  async record(changes: Partial<ReplicaRecord>): Promise<void> {
    const { epochs = this.epochs, isWhole = this.isWhole } = changes
    this.isWhole &&= isWhole
    await writeRecord(this.path, { epochs, isWhole })
    this.epochs = epochs
    this.isWhole = isWhole
  }

  /** The kernel may have dropped what it could not store. */
  async distrust(error: unknown): Promise<void> {
    const { code } = error as NodeJS.ErrnoException
    try {
      if (this.isWhole && (code === 'EIO' || code === 'VARVE_IO'))
        await this.record({ isWhole: false })
    } finally {
      await this.close()
    }
  }

  async remove(): Promise<void> {
    await this.close()
    if (this.isWhole) await this.record({ isWhole: false })
    this.#forget('absent')
    for (const path of [this.incoming, this.path]) await rm(path, { recursive: true, force: true })
  }

  /** Leaves it such that it stays whole through a power cut. */
  async shutDown(): Promise<void> {
    await this.close()
    await this.measure()
    if (this.condition === 'sound') await writeRecord(this.path, this, SHUT_DOWN)
  }

  get #measured(): LogEnd {
    if (!this.#end) throw new Error(`The replica ${this.path} has not been measured.`)
    return this.#end
  }

  get #outgoing(): string {
    return `${this.path}.old`
  }

  readonly #onError = (error: VarveError): void => this.#context.report(error)

  #forget(condition: 'absent' | 'damaged'): void {
    this.condition = condition
    this.epochs = []
    this.isWhole = false
    this.#held = { seq: 0 }
    this.#end = undefined
  }

  async #finishSwap(): Promise<void> {
    if (!existsSync(this.#outgoing)) return
    await syncPath(dirname(this.path))
    if (!existsSync(this.path)) await rename(this.incoming, this.path)
    await syncPath(dirname(this.path))
    await rm(this.#outgoing, { recursive: true })
  }

  /** A store without one, such as a restored backup, may lead only as a last resort. */
  async #readRecord(): Promise<void> {
    const { epochs = [], isWhole = false, hasRebooted } = (await readRecord(this.path)) ?? {}
    const hasKeptLog = !hasRebooted || this.#context.settings.ack === 'durable'
    this.condition = 'sound'
    await this.record({ epochs, isWhole: isWhole && hasKeptLog })
  }

  async #cutAt(limit?: number): Promise<void> {
    const end = await findLogEnd(this.path, limit)
    if (end.hasHole || end.seq < (limit ?? this.#held.seq)) await this.record({ isWhole: false })
    await cutLog(this.path, end)
    this.#held = end
    this.#end = end
  }

  async #unlessDamaged(work: () => Promise<void>): Promise<void> {
    try {
      await work()
    } catch (error) {
      if (!hasCode(error, 'VARVE_CORRUPTION', 'VARVE_NOT_FOUND')) throw error
      this.#context.report(error)
      this.#forget('damaged')
    }
  }
}
