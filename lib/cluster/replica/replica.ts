import { existsSync, readFileSync } from 'node:fs'
import { mkdir, readFile, rename, rm } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { findLogEnd } from '../../bridge/replica'
import type { LogEnd } from '../../bridge/types'
import { VarveError } from '../../errors'
import { handleOf, openStores, type Stores } from '../../server/stores'
import type { Context } from '../context'
import { cutLog } from './cut'
import type { Epoch, Lineage } from './epochs'
import { ifMissing, replaceFile, syncPath } from './files'
import type { VolatileReplica } from './volatile'

export type AnyReplica = Replica | VolatileReplica

const RECORD = 'varve.replica'
const RECORD_FORMAT = 1
const SHUT_DOWN = 'shut down'

interface ReplicaRecord {
  format: number
  epochs: readonly Epoch[]
  isWhole: boolean
  /** Of the system that was running when it was written, or SHUT_DOWN once all was synced. */
  boot: string | undefined
}

/** Changes whenever the page cache is lost. Not all systems have it. */
function bootId(): string | undefined {
  const path = '/proc/sys/kernel/random/boot_id'
  return existsSync(path) ? readFileSync(path, 'utf8').trim() : undefined
}

const hasCode = (error: unknown, ...codes: VarveError['code'][]) =>
  error instanceof VarveError && codes.includes(error.code)

/** A node's copy of a region: a store, and what is known of its log. One call at a time. */
export class Replica implements Lineage {
  readonly path: string
  condition: 'absent' | 'damaged' | 'sound' = 'absent'
  epochs: readonly Epoch[] = []
  /** It has every write that it has ever acknowledged, so it may be promoted. */
  isWhole = false
  /** How far its log is known to have gone, which the next measurement must find. */
  heldSeq = 0
  /** While the store is open. */
  stores: Stores | undefined
  readonly #context: Context
  #end: LogEnd | undefined

  private constructor(path: string, context: Context) {
    this.path = path
    this.#context = context
  }

  static async load(path: string, context: Context): Promise<Replica> {
    const replica = new Replica(path, context)
    await replica.#finishSwap()
    if (existsSync(path)) await replica.#readRecord()
    return replica
  }

  /** Where a copy that is to take its place is put together. */
  get incoming(): string {
    return `${this.path}.new`
  }

  /** As last measured. Requires that it is sound. */
  get end(): LogEnd {
    if (!this.#end) throw new Error(`The replica ${this.path} has not been measured.`)
    return this.#end
  }

  get storeId(): string {
    return this.end.storeId
  }

  get seq(): number {
    return this.stores?.strings.seq ?? this.#end?.seq ?? 0
  }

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
    if (this.seq < this.end.seq) await this.record({ isWhole: false })
    return this.stores
  }

  /** It writes no table, which would keep the last writes from being taken back. */
  async close(): Promise<void> {
    const { stores } = this
    if (!stores) return
    this.heldSeq = this.seq
    this.stores = undefined
    handleOf(stores).session.abandon()
    await stores.strings.close()
  }

  dropIncoming(): Promise<void> {
    return rm(this.incoming, { recursive: true, force: true })
  }

  /** Makes it an empty one. */
  async create(): Promise<void> {
    await this.dropIncoming()
    await (await openStores(this.incoming, this.#context.store)).strings.close()
    await this.replace([])
  }

  /** Puts the store in `incoming` in its place. After a crash it is the one or the other. */
  async replace(epochs: readonly Epoch[]): Promise<void> {
    await this.close()
    await this.#write(this.incoming, { epochs, isWhole: false })
    // The old one's new name says that the other is complete.
    await rename(this.path, this.#outgoing).catch(ifMissing(undefined))
    this.#forget('absent')
    await mkdir(this.#outgoing, { recursive: true })
    await this.#finishSwap()
    await this.#readRecord()
    await this.measure()
  }

  async record(changes: { epochs?: readonly Epoch[]; isWhole?: boolean }): Promise<void> {
    const { epochs = this.epochs, isWhole = this.isWhole } = changes
    this.isWhole &&= isWhole
    await this.#write(this.path, { epochs, isWhole })
    this.epochs = epochs
    this.isWhole = isWhole
  }

  /** For after a write has failed: the kernel may have dropped what it could not store. */
  async distrust(error: unknown): Promise<void> {
    const { code } = error as NodeJS.ErrnoException
    await this.close()
    if (this.isWhole && (code === 'EIO' || code === 'VARVE_IO'))
      await this.record({ isWhole: false })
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
    if (this.condition === 'sound') await this.#write(this.path, this, SHUT_DOWN)
  }

  get #outgoing(): string {
    return `${this.path}.old`
  }

  readonly #onError = (error: VarveError): void => this.#context.report(error)

  #forget(condition: 'absent' | 'damaged'): void {
    this.condition = condition
    this.epochs = []
    this.isWhole = false
    this.heldSeq = 0
    this.#end = undefined
  }

  async #finishSwap(): Promise<void> {
    if (!existsSync(this.#outgoing)) return
    await syncPath(dirname(this.path))
    if (!existsSync(this.path)) await rename(this.incoming, this.path)
    await syncPath(dirname(this.path))
    await rm(this.#outgoing, { recursive: true })
  }

  async #readRecord(): Promise<void> {
    const text = await readFile(join(this.path, RECORD), 'utf8').catch(ifMissing(''))
    const record = parseRecord(text)
    if (record && record.format > RECORD_FORMAT)
      throw new VarveError('VARVE_UNSUPPORTED', `${this.path} is from a later release of Varve.`)
    this.condition = record ? 'sound' : 'damaged'
    if (!record) return
    const { epochs, isWhole, boot } = record
    const wasKept =
      this.#context.settings.ack === 'durable' || (boot && [SHUT_DOWN, bootId()].includes(boot))
    await this.record({ epochs, isWhole: isWhole && Boolean(wasKept) })
  }

  async #write(
    directory: string,
    { epochs, isWhole }: Pick<ReplicaRecord, 'epochs' | 'isWhole'>,
    boot = bootId(),
  ): Promise<void> {
    const record: ReplicaRecord = { format: RECORD_FORMAT, epochs, isWhole, boot }
    await replaceFile(join(directory, RECORD), Buffer.from(JSON.stringify(record)))
    await syncPath(directory)
  }

  async #cutAt(limit?: number): Promise<void> {
    const end = await findLogEnd(this.path, limit)
    if (end.hasHole || end.seq < (limit ?? this.heldSeq)) await this.record({ isWhole: false })
    await cutLog(this.path, end)
    this.heldSeq = end.seq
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

function parseRecord(text: string): ReplicaRecord | undefined {
  try {
    const record = JSON.parse(text) as ReplicaRecord
    return record.format > RECORD_FORMAT || Array.isArray(record.epochs) ? record : undefined
  } catch {
    return undefined
  }
}
