import type { Duplex } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import type { ConnectionOptions } from 'node:tls'
import { messageOf } from '../errors'
import type { Database, OpenOptions } from '../index'
import { MiB } from '../limits'
import { ReplyError } from '../server/errors'
import type { Reply } from '../server/protocol/replies'
import type { Router, Shard } from '../server/router'
import { Balancer } from './balancer'
import { clusterCommand } from './cluster-command'
import { type Context, Counts } from './context'
import { claim, loadReplica } from './directory'
import type { EtcdOptions } from './etcd/options'
import { infoOf } from './info'
import type { Address, ClusterSettings, Standing } from './map'
import { Membership } from './membership'
import { Peers } from './peers/peers'
import { Registry } from './registry'
import { Seat } from './seat'
import { regionOfSlot, slotOf } from './slots'

const DEFAULT_MEMORY = 256 * MiB
const LEAST_REGION_MEMORY = 4 * MiB
const RETIRE_MS = 2000
const REPEAT_REPORT_MS = 60_000

export interface NodeOptions {
  path: string
  name: string
  /** At which clients and other nodes reach it. */
  address: Address
  etcd: EtcdOptions
  functions: readonly string[]
  /** For calling other nodes. */
  tls: ConnectionOptions | undefined
  /** Its `memory` is shared out among the regions. */
  store: OpenOptions
  onError(error: Error): void
}

function storeOptionsOf({ store }: NodeOptions, settings: ClusterSettings): OpenOptions {
  const share = Math.floor((store.memory ?? DEFAULT_MEMORY) / settings.regions)
  const memory = Math.max(share, LEAST_REGION_MEMORY)
  if (settings.volatile) return { ...store, memory, volatile: true }
  return { ...store, memory, changes: { retain: settings.retainMs } }
}

/** One node of a cluster, with a seat in each region. */
export class ClusterNode implements Router {
  readonly cluster = {
    command: (args: readonly Buffer[]): Reply =>
      clusterCommand(this.#context.registry.map, this.#context.name, args),
    acceptPeer: (socket: Duplex, args: readonly Buffer[]) => void this.#acceptPeer(socket, args),
    hasEverywhere: (id: string) =>
      [...this.#context.registry.map.members.values()].every(({ functions }) =>
        functions.includes(id),
      ),
  }
  readonly #context: Context
  readonly #identity: Database
  readonly #balancer: Balancer
  readonly #seats: Seat[] = []

  private constructor(context: Context, identity: Database) {
    this.#context = context
    this.#identity = identity
    this.#balancer = new Balancer(context.registry, context.name)
  }

  static async start(options: NodeOptions): Promise<ClusterNode> {
    const { name, address, path, tls, functions } = options
    const registry = new Registry(options.etcd)
    let identity: Database | undefined
    let node: ClusterNode | undefined
    try {
      const check = () => node && node.#check()
      const report = reporterFor(options)
      await registry.follow(check, report)
      const { settings } = registry.map
      identity = await claim(path, name, settings.id)
      const context: Context = {
        name,
        settings,
        registry,
        membership: await Membership.join(registry, { name, ...address, functions }, check, report),
        peers: new Peers(name, settings.secret, tls),
        store: storeOptionsOf(options, settings),
        counts: new Counts(),
        report,
      }
      node = new ClusterNode(context, identity)
      await node.#takeSeats(path)
      return node
    } catch (error) {
      await (node ?? identity)?.close()
      registry.close()
      throw error
    }
  }

  route(keys: readonly Buffer[], writes: boolean): Shard | Promise<void> {
    const slot = slotOf(keys[0] as Buffer)
    for (let at = 1; at < keys.length; at++) {
      if (slotOf(keys[at] as Buffer) !== slot)
        throw new ReplyError("CROSSSLOT Keys in request don't hash to the same slot")
    }
    return (this.#seats[regionOfSlot(slot, this.#seats.length)] as Seat).route(slot, writes)
  }

  routeAll(writes: boolean): Map<number, Shard> | Promise<void> {
    const shards = new Map<number, Shard>()
    for (const seat of this.#seats) {
      if (!seat.primary && !seat.leads) continue
      const shard = seat.route(0, writes)
      if (shard instanceof Promise) return shard
      shards.set(seat.id, shard)
    }
    return shards
  }

  info(): ReturnType<Router['info']> {
    return infoOf(this.#context, this.#seats)
  }

  async retire(): Promise<void> {
    this.#balancer.stop()
    for (const seat of this.#seats) seat.retire()
    const mayPass = ({ primary, leads }: Seat) => (primary ? primary.roster.successor(true) : leads)
    const deadline = performance.now() + RETIRE_MS
    while (this.#seats.some(mayPass) && performance.now() < deadline) await sleep(20)
  }

  async close(): Promise<void> {
    const { membership, registry } = this.#context
    this.#balancer.stop()
    const outcomes = await Promise.allSettled(this.#seats.map((seat) => seat.stop()))
    await membership.leave()
    registry.close()
    await this.#identity.close()
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  }

  async #takeSeats(path: string): Promise<void> {
    const context = this.#context
    const standings: Record<number, Standing> = {}
    for (let id = 0; id < context.settings.regions; id++) {
      const replica = await loadReplica(path, id, context)
      const publish = (standing: Standing) =>
        context.membership.publish(Object.assign(standings, { [id]: standing }))
      this.#seats.push(new Seat(id, replica, context, publish))
    }
    this.#check()
  }

  #check(): void {
    for (const seat of this.#seats) seat.check()
    this.#balancer.check()
  }

  async #acceptPeer(socket: Duplex, args: readonly Buffer[]): Promise<void> {
    const caller = await this.#context.peers.accept(socket, args)
    try {
      if (caller) await this.#seats[caller.region]?.accept(caller)
    } catch (error) {
      // Files that were on their way may go once the link has.
      if (!caller?.link.isClosed) this.#context.report(error)
    } finally {
      caller?.link.close()
    }
  }
}

/** What is tried again fails again, and is not worth hearing of each time. */
function reporterFor(options: NodeOptions): Context['report'] {
  const reported = new Set<string>()
  return (error) => {
    const message = messageOf(error)
    if (reported.has(message)) return
    reported.add(message)
    setTimeout(() => reported.delete(message), REPEAT_REPORT_MS).unref()
    options.onError(error instanceof Error ? error : new Error(message))
  }
}
