import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import { VarveError } from '../errors'
import { UnreachableError } from './etcd/client'
import { changedAt, only, put } from './etcd/requests'
import type { Address, Standing } from './map'
import { checkNodeName } from './names'
import { checkAddress, checkPositions, decodeMember } from './records'
import { type OnProblem, type Registry, RETRY_MS, START_PATIENCE_MS } from './registry'
import { Routine } from './routine'

const RENEWALS_PER_TTL = 5
/** The rest allows for clocks that run at different rates. */
const TRUSTED_SHARE = 0.9
/** etcd may lengthen a short lease, and looks for those that have ended only now and then. */
const EXPIRY_SLACK_MS = 2000

type Positions = Record<number, Standing>

interface Applicant extends Address {
  name: string
  functions?: readonly string[]
}

/** A node's place in the cluster, and the lease that shows it to be running. */
export class Membership {
  readonly #registry: Registry
  readonly #name: string
  readonly #address: Address
  readonly #functions: readonly string[]
  readonly #liveKey: string
  readonly #renewer = new Routine(() => this.#tend())
  #onChange: (() => void) | undefined
  #onProblem: OnProblem | undefined
  #positions: Positions = {}
  /** Is granted, and perhaps not yet registered. */
  #granted: string | undefined
  #lease: string | undefined
  #heldUntil = 0
  #ttlMs = 0
  #hasLeft = false

  private constructor(registry: Registry, self: Applicant) {
    this.#registry = registry
    this.#name = checkNodeName(self.name)
    this.#address = checkAddress(self)
    this.#functions = self.functions ?? []
    this.#liveKey = registry.keys.live + this.#name
  }

  /** `onChange` is called whenever `lease` has changed, from then on. */
  static async join(
    registry: Registry,
    self: Applicant,
    onChange: () => void,
    onProblem?: OnProblem,
  ): Promise<Membership> {
    const membership = new Membership(registry, self)
    try {
      await membership.#enrol()
    } catch (error) {
      await membership.leave()
      throw error
    }
    membership.#onChange = onChange
    membership.#onProblem = onProblem
    membership.#renewer.wake()
    return membership
  }

  /** Nothing between the loss of one and the next. */
  get lease(): string | undefined {
    return this.#lease
  }

  /** True only while etcd cannot yet have ended that lease. */
  holds(lease: string): boolean {
    return lease === this.#lease && performance.now() < this.#heldUntil
  }

  /** They reach etcd as soon as it answers, and are carried over to any later lease. */
  publish(positions: Positions): void {
    const checked = checkPositions(positions)
    if (JSON.stringify(checked) === JSON.stringify(this.#positions)) return
    this.#positions = checked
    this.#renewer.wake()
  }

  /** Ends the lease, and stays a member. Never rejects: an unreachable etcd ends it by itself. */
  async leave(): Promise<void> {
    this.#hasLeft = true
    this.#lease = undefined
    await this.#renewer.stop()
    const granted = this.#granted
    this.#granted = undefined
    if (granted) await this.#registry.etcd.revoke(granted).catch(() => undefined)
  }

  get #record() {
    return { ...this.#address, positions: this.#positions }
  }

  async #enrol(): Promise<void> {
    const startedAt = performance.now()
    for (; ; await sleep(RETRY_MS)) {
      const waitedMs = performance.now() - startedAt
      try {
        if ((await this.#register(true)) && (await this.#renew())) return
      } catch (error) {
        if (error instanceof UnreachableError && waitedMs < START_PATIENCE_MS) continue
        throw error
      }
      const { live, settings } = this.#registry.map
      const holder = live.get(this.#name)
      const isOverdue = waitedMs > 2 * settings.leaseMs + EXPIRY_SLACK_MS
      if (isOverdue && holder && holder.lease !== this.#granted) {
        throw new VarveError(
          'VARVE_LOCKED',
          `A node named ${this.#name} is already running, at ${holder.host}:${holder.port}.`,
        )
      }
    }
  }

  /**
   * False if the name is taken. Only a node that is starting makes itself a member, so one that
   * has been removed stays so while it runs.
   */
  async #register(asMember: boolean): Promise<boolean> {
    const registry = this.#registry
    const { etcd } = registry
    const { live, settings } = await registry.read()
    const holder = live.get(this.#name)
    if (holder && holder.lease !== this.#granted) return false
    if (this.#granted && Number((await etcd.keepAlive(this.#granted)).TTL) <= 0)
      this.#granted = undefined
    // An attempt whose outcome was unknown has worked.
    if (holder) return this.#granted !== undefined

    this.#granted ??= await etcd.grant(settings.leaseMs / 1000)
    const conditions = [changedAt(this.#liveKey, 0)]
    const writes = [put(this.#liveKey, this.#record, this.#granted)]
    if (asMember) {
      const key = registry.keys.members + this.#name
      const [record] = (await etcd.range(only(key))).kvs
      const isLeaving = record !== undefined && decodeMember(this.#name, record).isLeaving
      conditions.push(changedAt(key, record?.mod_revision ?? 0))
      writes.push(put(key, { ...this.#address, functions: this.#functions, isLeaving }))
    }
    return registry.change(conditions, writes)
  }

  /** False if it should be tried again soon. */
  async #renew(): Promise<boolean> {
    const { etcd } = this.#registry
    const lease = this.#granted!
    const sentAt = performance.now()
    const renewal = await etcd.keepAlive(lease)
    // A leader of etcd that has been deposed may go on answering keep-alives. A read needs a
    // quorum, so one in the same term shows that the true leader has renewed the lease.
    const { header, kvs } = await etcd.range(only(this.#liveKey))
    const [record] = kvs
    if (record?.lease !== lease) {
      this.#granted = undefined
      this.#setLease(undefined)
      return false
    }
    if (Number(renewal.TTL) <= 0 || renewal.header.raft_term !== header.raft_term) return false

    this.#ttlMs = Number(renewal.TTL) * 1000
    this.#heldUntil = sentAt + this.#ttlMs * TRUSTED_SHARE
    this.#setLease(lease)
    if (record.value.toString() === JSON.stringify(this.#record)) return true
    return this.#registry.change(
      [changedAt(this.#liveKey, record.mod_revision)],
      [put(this.#liveKey, this.#record, lease)],
    )
  }

  #setLease(lease: string | undefined): void {
    if (lease === this.#lease || this.#hasLeft) return
    this.#lease = lease
    queueMicrotask(() => this.#onChange?.())
  }

  async #tend(): Promise<number> {
    try {
      // Its own last lease may be what is in the way, for a moment.
      if (!this.#lease && !(await this.#register(false))) return RETRY_MS
      return (await this.#renew()) ? this.#ttlMs / RENEWALS_PER_TTL : RETRY_MS / 4
    } catch (error) {
      if (!this.#hasLeft) this.#onProblem?.(error)
      return RETRY_MS
    }
  }
}
