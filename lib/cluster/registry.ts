import { setTimeout as sleep } from 'node:timers/promises'
import type { ICompare, IKeyValue, IRequestOp } from 'etcd3'
import { VarveError } from '../errors'
import { EtcdClient, UnreachableError } from './etcd/client'
import { checkEtcdOptions, type EtcdOptions } from './etcd/options'
import { changedAt, hasValue, noneChangedAfter, only, put, remove, under } from './etcd/requests'
import type { ClusterMap, ClusterSettings, Region, RegionState } from './map'
import { checkNodeName } from './names'
import { checkRegionState, checkSettings, decodeMap, decodeMember, FORMAT, Keys } from './records'
import { Routine } from './routine'

export type { EtcdOptions }

/** A watch tells of changes sooner, but says nothing when its connection goes silent. */
const POLL_MS = 1000
export const RETRY_MS = 200
/** A node and etcd may be starting together, on a machine that is busy with that. */
export const START_PATIENCE_MS = 10_000

/** Hears of a failure each time that it is tried again. */
export type OnProblem = (error: unknown) => void

interface Reading {
  map: ClusterMap
  /** The settings, as they are stored. */
  identity: Buffer
  revision: number
  /** Differs whenever the records do: a put raises the last revision, a delete lowers the count. */
  fingerprint: string
}

/** A cluster's records in etcd. */
export class Registry {
  readonly etcd: EtcdClient
  readonly keys: Keys
  readonly #follower = new Routine(() => this.#poll())
  #latest: Reading | undefined
  #onChange: (() => void) | undefined
  #onProblem: OnProblem | undefined
  #isWatching = false

  constructor(options: EtcdOptions) {
    const checked = checkEtcdOptions(options)
    this.etcd = new EtcdClient(checked)
    this.keys = new Keys(checked.prefix)
  }

  /** The newest that has been read. It is another object only if something has changed. */
  get map(): ClusterMap {
    return this.#reading.map
  }

  get #reading(): Reading {
    if (!this.#latest) throw new Error('The cluster has not been read yet.')
    return this.#latest
  }

  async init(settings: ClusterSettings): Promise<void> {
    const key = this.keys.settings
    const record = { format: FORMAT, ...checkSettings(settings) }
    // A write is sent to one member only, so a read finds one that answers.
    await this.etcd.range(only(key))
    const { succeeded } = await this.etcd.transact({
      compare: [changedAt(key, 0)],
      success: [put(key, record)],
    })
    if (!succeeded)
      throw new VarveError('VARVE_EXISTS', `etcd already has a cluster under ${this.keys.prefix}.`)
  }

  async read(): Promise<ClusterMap> {
    const floor = this.#latest?.revision ?? 0
    const { header, kvs } = await this.etcd.range(under(this.keys.prefix))
    this.#adopt(kvs, Number(header.revision), floor)
    return this.map
  }

  /** Keeps `map` current from now on. Rejects if it cannot be read within some seconds. */
  async follow(onChange: () => void, onProblem?: OnProblem): Promise<void> {
    const deadline = performance.now() + START_PATIENCE_MS
    for (; ; await sleep(RETRY_MS)) {
      try {
        await this.read()
        break
      } catch (error) {
        if (!(error instanceof UnreachableError) || performance.now() > deadline) throw error
      }
    }
    this.#onChange = onChange
    this.#onProblem = onProblem
    this.#follower.wake()
  }

  /** False if the region has changed since. Rejects if the outcome is unknown. */
  async replaceRegion({ id, revision }: Region, state: RegionState): Promise<boolean> {
    const key = this.keys.regions + id
    return this.change([changedAt(key, revision)], [put(key, checkRegionState(state))])
  }

  async markLeaving(name: string): Promise<void> {
    const key = this.keys.members + checkNodeName(name)
    for (;;) {
      const [record] = (await this.etcd.range(only(key))).kvs
      if (!record) throw new VarveError('VARVE_NOT_FOUND', `The cluster has no node ${name}.`)
      const { host, port, functions } = decodeMember(name, record)
      const leaving = put(key, { host, port, functions, isLeaving: true })
      if (await this.change([changedAt(key, record.mod_revision)], [leaving])) return
    }
  }

  /** Deletes a member, unless a region has changed since `seen` or it is no longer leaving. */
  async forget(name: string, seen: ClusterMap): Promise<boolean> {
    const key = this.keys.members + name
    const [record] = (await this.etcd.range(only(key))).kvs
    if (!record || !decodeMember(name, record).isLeaving) return false
    const lastChange = Math.max(...seen.regions.map(({ revision }) => revision))
    return this.change(
      [changedAt(key, record.mod_revision), noneChangedAfter(this.keys.regions, lastChange)],
      [remove(key)],
    )
  }

  /** Writes if the conditions hold, and either way reads the map in the same transaction. */
  async change(conditions: ICompare[], writes: IRequestOp[]): Promise<boolean> {
    if (!this.#latest) await this.read()
    const { identity, revision: floor } = this.#reading
    const readAll = { request_range: under(this.keys.prefix) }
    const { header, succeeded, responses } = await this.etcd.transact({
      compare: [hasValue(this.keys.settings, identity), ...conditions],
      success: [...writes, readAll],
      failure: [readAll],
    })
    this.#adopt(responses.at(-1)!.response_range.kvs, Number(header.revision), floor)
    return succeeded
  }

  close(): void {
    this.#onChange = this.#onProblem = undefined
    void this.#follower.stop()
    this.etcd.close()
  }

  /** `floor` is the revision that was known before asking, which no sound etcd answers below. */
  #adopt(records: IKeyValue[], revision: number, floor: number): void {
    const latest = this.#latest
    const lastPut = records.reduce((last, record) => Math.max(last, Number(record.mod_revision)), 0)
    const fingerprint = `${records.length}@${lastPut}`
    const { map, identity } = decodeMap(this.keys, records)
    if (latest && (revision < floor || map.settings.id !== latest.map.settings.id)) {
      throw new VarveError(
        'VARVE_CONFLICT',
        `What etcd has under ${this.keys.prefix} has been replaced, or restored from a backup.`,
      )
    }
    if (latest && revision <= latest.revision) return
    if (latest?.fingerprint === fingerprint) {
      latest.revision = revision
    } else {
      this.#latest = { map, identity, revision, fingerprint }
      // What the listener throws is then not taken for a failure of etcd.
      queueMicrotask(() => this.#onChange?.())
    }
  }

  async #poll(): Promise<number> {
    try {
      await this.read()
      if (!this.#isWatching) void this.#watch()
      return POLL_MS
    } catch (error) {
      this.#onProblem?.(error)
      return RETRY_MS
    }
  }

  /** It starts from the present, so compaction is nothing to it. The next poll replaces it. */
  async #watch(): Promise<void> {
    this.#isWatching = true
    let wasInPlace = false
    try {
      await this.etcd.watch(under(this.keys.prefix), () => {
        wasInPlace = true
        this.#follower.wake()
      })
    } catch (error) {
      this.#onProblem?.(error)
    }
    this.#isWatching = false
    if (wasInPlace) this.#follower.wake()
  }
}
