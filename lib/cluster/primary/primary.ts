import { Tap } from '../../database/tap'
import { Deferred } from '../../deferred'
import type { Shard } from '../../server/router'
import { handleOf, type Stores } from '../../server/stores'
import { type Context, maxLagOf } from '../context'
import type { Region, RegionState } from '../map'
import { type Link, LinkError } from '../peers/link'
import type { Caller } from '../peers/peers'
import { clusterDown, noReplicas, shortly, uncertain } from '../refusals'
import type { Replica } from '../replica/replica'
import { Gate } from './gate'
import { type Follower, Roster } from './roster'
import { Streams } from './streams'

const TICK_MS = 50

/** Commands are held for at most this long while a successor catches up, and then not for the next. */
const HANDOVER_MS = 500
const BETWEEN_HANDOVERS_MS = 3000

/** Why it no longer leads. With neither, anyone in sync may. */
export interface Abdication {
  successor?: RegionState['primary']
  failure?: unknown
}

/** Leads a region for one term. */
export class Primary implements Shard {
  readonly term: number
  /** Handles of its own, so that no command can write once it has ended. */
  readonly stores: Stores
  readonly frozen = undefined
  readonly ended = new Deferred<Abdication>()
  readonly roster: Roster
  /** Has it hand over to any backup that is in sync. */
  isRetiring = false
  readonly #context: Context
  readonly #replica: Replica
  readonly #lease: string
  readonly #gate: Gate
  readonly #streams: Streams
  /** With the nodes that they are to. */
  readonly #links = new Map<Link, string>()
  readonly #timer = setInterval(() => this.#tick(), TICK_MS)
  #region: Region
  #tickedAt = performance.now()
  #isWritable = false
  #writableAt = 0
  #syncedSeq: number
  #isProposing = false
  #handover: { to: Follower; since: number } | undefined
  #noHandoverUntil = 0
  #hasEnded = false

  constructor(context: Context, replica: Replica, stores: Stores, region: Region, lease: string) {
    const { name, registry, settings } = context
    this.#context = context
    this.#replica = replica
    this.#region = region
    this.#lease = lease
    this.term = region.term
    this.stores = stores
    this.#syncedSeq = stores.strings.seq
    this.roster = new Roster(name, registry.map, region, this.#syncedSeq, maxLagOf(settings))
    this.#gate = new Gate(stores, () => this.#replicate())
    this.#streams = new Streams(handleOf(stores), settings.topology === 'chain', (error) =>
      context.report(error),
    )
    this.#review()
  }

  /** As `Router.route`. */
  admit(writes: boolean): Shard | Promise<void> {
    if (this.#hasEnded || this.#handover) return shortly()
    this.#checkLease()
    if (this.#isWritable) {
      if (writes && !this.#isAsync) this.#gate.mark()
      return this
    }
    if (!writes && (this.#isAsync || this.#gate.isClear)) return this
    const frozen = writes ? undefined : this.#gate.lastCommitted
    if (frozen) return { stores: this.stores, frozen, confirm: () => this.#refusal() }
    if (this.#stalledMs < 2 * maxLagOf(this.#context.settings)) return shortly()
    throw writes
      ? noReplicas()
      : clusterDown('Too few replicas are in sync to know what is committed.')
  }

  confirm(written: Promise<unknown> | undefined): Promise<unknown> | undefined {
    const stored = written?.catch((failure: unknown) => {
      const refusal = this.#replica.refusalFor(failure)
      if (refusal) throw refusal
      this.end({ failure })
      throw uncertain('the primary could not store it.')
    })
    const refusal = this.#refusal()
    if (refusal) return Promise.all([refusal, stored])
    // This also has the log sent.
    const committed = this.#gate.pass(written !== undefined)
    if (this.#isAsync) return stored
    return stored ? Promise.all([stored, committed]) : committed
  }

  /** For each change in etcd that leaves it the primary. */
  update(region: Region): void {
    this.#region = region
    this.roster.update(this.#context.registry.map, region)
    this.#review()
  }

  /** Serves a backup until its link ends. */
  async accept(caller: Caller): Promise<void> {
    const { name, lane, link } = caller
    if (this.#hasEnded) return
    this.#links.set(link, name)
    try {
      if (lane === 'log') return await this.#feed(caller)
      const follower = this.roster.follower(name)
      const mayInstall = (seq: number) =>
        Math.min(follower.ackedSeq, this.roster.committedSeq) >= seq
      await this.#replica.sendFiles(link, this.stores, mayInstall)
    } finally {
      this.#links.delete(link)
    }
  }

  /** From here on it answers nothing. */
  end(abdication: Abdication = {}): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    clearInterval(this.#timer)
    this.#gate.refuse(0, () => uncertain('its node has ceased to be the primary.'))
    for (const link of this.#links.keys()) link.close()
    this.ended.resolve(this.stores.strings.close().then(() => abdication))
  }

  get #isAsync(): boolean {
    return this.#context.settings.ack === 'async'
  }

  get #stalledMs(): number {
    return this.roster.now - this.#writableAt
  }

  #checkLease(): void {
    if (!this.#context.membership.holds(this.#lease))
      throw clusterDown('The primary has lost touch with etcd.')
  }

  /** It comes after the reading, since the process may be paused at any point before. */
  #refusal(): Promise<never> | undefined {
    if (!this.#hasEnded && this.#context.membership.holds(this.#lease)) return undefined
    return Promise.reject(uncertain('its node may have ceased to be the primary.'))
  }

  async #feed({ name, lease, link }: Caller): Promise<void> {
    const { epochs, storeId } = this.#replica
    const { seq } = this.stores.strings
    // A copy may take long, and the log from here on must outlast it.
    const pin = new Tap(handleOf(this.stores), seq)
    const follower = this.roster.follower(name)
    try {
      link.send({ type: 'welcome', storeId, epochs: [...epochs], seq })
      const start = await link.receive('start')
      if (this.#hasEnded) throw new LinkError()
      this.#unlink(follower)
      Object.assign(follower, { link, lease, ackedSeq: -1, heldSeq: start.seq })
      this.#streams.add(follower, start.seq)
      this.#streams.pump()
    } finally {
      pin.drop()
    }
    try {
      for (;;) {
        const ack = await link.receive('ack')
        if (follower.link !== link) return
        follower.heldSeq = follower.ackedSeq = ack.seq
        this.#commit()
      }
    } finally {
      if (follower.link === link) this.#unlink(follower)
    }
  }

  #unlink(follower: Follower): void {
    follower.link?.close()
    follower.link = undefined
    if (this.#hasEnded) return
    this.#streams.remove(follower)
    this.#streams.pump()
    this.#review()
  }

  #replicate(): void {
    const { strings } = this.stores
    const { seq } = strings
    this.#streams.pump()
    if (this.#context.settings.ack === 'durable' && seq > this.#syncedSeq) {
      strings.sync().then(
        () => {
          this.#syncedSeq = Math.max(this.#syncedSeq, seq)
          this.#commit()
        },
        (failure: unknown) => this.end({ failure }),
      )
    }
    this.#commit()
  }

  #commit(): void {
    if (this.#hasEnded) return
    const isDurable = this.#context.settings.ack === 'durable'
    this.#gate.release(this.roster.advance(isDurable ? this.#syncedSeq : this.stores.strings.seq))
  }

  #review(): void {
    this.#isWritable = this.roster.isWritable
    if (this.#isWritable) this.#writableAt = this.roster.now
    this.#commit()
  }

  #tick(): void {
    const { roster } = this
    const { leaseMs } = this.#context.settings
    const now = performance.now()
    roster.tick(Math.min(now - this.#tickedAt, 2 * TICK_MS), this.stores.strings.seq)
    this.#tickedAt = now
    this.#streams.tick(roster.now)
    this.#review()
    const holdsLease = this.#context.membership.holds(this.#lease)
    if (!this.#isWritable || !holdsLease)
      this.#gate.refuse(leaseMs, () => uncertain('too few replicas have acknowledged it.'))
    if (!holdsLease) return void (this.#handover = undefined)
    // Backups that have stopped lose their leases sooner, so these are only out of its reach.
    const isCutOff = this.#stalledMs > leaseMs - maxLagOf(this.#context.settings) + 1000
    if (isCutOff && roster.hasRivals([...this.#links.values()])) return this.end()
    this.#proposeInSync()
    this.#handOver()
  }

  #proposeInSync(): void {
    const inSync = this.#isProposing ? undefined : this.roster.propose()
    if (!inSync) return
    this.#isProposing = true
    void this.#context.registry
      .replaceRegion(this.#region, { ...this.#region, inSync })
      .catch(() => undefined)
      .finally(() => (this.#isProposing = false))
  }

  #handOver(): void {
    const { now } = this.roster
    const to = this.#isWritable ? this.roster.successor(this.isRetiring) : undefined
    if (!this.#handover) {
      if (to && now >= this.#noHandoverUntil) this.#handover = { to, since: now }
    } else if (to === this.#handover.to && to.lease !== undefined && this.#gate.isClear) {
      this.end({ successor: { node: to.name, lease: to.lease } })
    } else if (now - this.#handover.since > HANDOVER_MS) {
      this.#handover = undefined
      this.#noHandoverUntil = now + BETWEEN_HANDOVERS_MS
    }
  }
}
