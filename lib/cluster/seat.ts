import { VarveError } from '../errors'
import { ReplyError } from '../server/errors'
import type { Shard } from '../server/router'
import { openStores } from '../server/stores'
import { Backup, type Following } from './backup/backup'
import type { Context } from './context'
import { delayOf } from './election'
import { holdsCopy, majorityOf, primaryOf, type Region, type Standing } from './map'
import { pause } from './pause'
import type { Caller } from './peers/peers'
import { type Abdication, Primary } from './primary/primary'
import { clusterDown, shortly } from './refusals'
import { positionOf, withNewTerm } from './replica/epochs'
import type { Replica } from './replica/replica'

const POLL_MS = 50
const RETRY_MS = 500

/** One that has given a region up lets all the others go first. */
const AFTER_ABDICATION_MS = 2000

/** How long commands wait for a region to get a primary, and for a lost one to be replaced. */
const VACANCY_PATIENCE_MS = 3000
const UNLINKED_PATIENCE_MS = 500

/** What the map asks of this node. It goes on for as long as its name is the same. */
interface Task {
  name: string
  run(signal: AbortSignal): Promise<unknown>
}

const untilAborted = (signal: AbortSignal) =>
  new Promise((resolve) => (signal.aborted ? resolve(0) : (signal.onabort = resolve)))

/** A node's part in one region: primary, backup, candidate or none, one after another. */
export class Seat {
  readonly id: number
  readonly replica: Replica
  primary: Primary | undefined
  backup: Backup | undefined
  readonly #context: Context
  readonly #publish: (standing: Standing) => void
  readonly #stopped: Promise<void>
  #task = { name: '', startedAt: 0, controller: new AbortController() }
  /** It never leads a term twice, since etcd may yet act on what it sent at the end of the first. */
  #lastLed = { term: 0, endedAt: -Infinity, abdication: {} as Abdication }
  /** The last term that it stood for as the best there was, though it might lack writes. */
  #lastResortTerm = 0
  #isRetiring = false
  #isStopping = false

  constructor(
    id: number,
    replica: Replica,
    context: Context,
    publish: (standing: Standing) => void,
  ) {
    this.id = id
    this.replica = replica
    this.#context = context
    this.#publish = publish
    this.#stopped = this.#run()
  }

  /** For each change to the map or the lease. */
  check(): void {
    if (this.#nextTask().name !== this.#task.name) this.#task.controller.abort()
    else this.primary?.update(this.#region)
  }

  /** Whether the map makes this node the primary. */
  get leads(): boolean {
    const { name, membership } = this.#context
    const { primary } = this.#region
    return primary?.node === name && primary.lease === membership.lease
  }

  /** As `Router.route`. */
  route(slot: number, writes: boolean): Shard | Promise<void> {
    if (this.primary) return this.primary.admit(writes)
    const now = performance.now()
    const node = primaryOf(this.#context.registry.map, this.#region)
    if (!node || node.name === this.#context.name) {
      if (now - this.#task.startedAt < VACANCY_PATIENCE_MS) return shortly()
      throw clusterDown('Hash slot not served')
    }
    // The primary may be handing over to this node, and the two would send a client to and fro.
    if (now - (this.backup?.unlinkedAt ?? -Infinity) < UNLINKED_PATIENCE_MS) return shortly()
    throw new ReplyError(`MOVED ${slot} ${node.host}:${node.port}`)
  }

  async accept(caller: Caller): Promise<void> {
    const role = caller.lane === 'relay' ? this.backup : this.primary
    if (role?.term !== caller.term) return
    await (role instanceof Backup ? role.acceptRelay(caller.link) : role.accept(caller))
  }

  /** Has it hand the region over if it can, and seek no other term. */
  retire(): void {
    this.#isRetiring = true
    if (this.primary) this.primary.isRetiring = true
  }

  async stop(): Promise<void> {
    this.#isStopping = true
    this.#task.controller.abort()
    await this.#stopped
    await this.replica.shutDown()
  }

  get #region(): Region {
    return this.#context.registry.map.regions[this.id] as Region
  }

  async #run(): Promise<void> {
    while (!this.#isStopping) {
      const task = this.#nextTask()
      const controller = new AbortController()
      const startedAt = task.name === this.#task.name ? this.#task.startedAt : performance.now()
      this.#task = { name: task.name, startedAt, controller }
      try {
        await task.run(controller.signal)
      } catch (error) {
        this.#context.report(error)
        // Those of the library are of etcd, or of reads.
        if (!(error instanceof VarveError))
          await this.replica.distrust(error).catch(() => undefined)
        await pause(RETRY_MS, controller.signal)
      }
    }
  }

  #nextTask(): Task {
    const { name, registry, settings, membership } = this.#context
    const region = this.#region
    const { term } = region
    const primary = primaryOf(registry.map, region)
    if (this.leads) {
      return term > this.#lastLed.term
        ? { name: `lead ${term}`, run: (signal) => this.#lead(region, signal) }
        : { name: `yield ${term}`, run: () => this.#yield(region) }
    }
    if (!primary) {
      // The last change of a primary may reach etcd after its lease has ended.
      const isInSync = region.inSync.includes(name)
      const run = (signal: AbortSignal) => this.#stand(term, isInSync, signal)
      return { name: `stand ${term} ${isInSync ? 'in' : 'out of'} sync`, run }
    }
    // That is an earlier lease of its own, which is about to end.
    if (primary.name === name) return { name: 'wait', run: untilAborted }
    if (holdsCopy(region, name)) {
      const run = (signal: AbortSignal) => this.#follow({ region: this.id, term, primary }, signal)
      return { name: `follow ${term} under ${membership.lease}`, run }
    }
    if (region.inSync.length < majorityOf(settings)) return { name: 'wait', run: untilAborted }
    return {
      name: 'leave',
      run: (signal) => this.replica.remove().then(() => untilAborted(signal)),
    }
  }

  async #lead(region: Region, signal: AbortSignal): Promise<void> {
    let abdication: Abdication = {}
    try {
      const primary = await this.#takeOffice(region)
      primary.isRetiring = this.#isRetiring
      signal.onabort = () => primary.end()
      if (signal.aborted) primary.end()
      else (this.primary = primary).update(this.#region)
      abdication = await primary.ended.promise
    } catch (failure) {
      abdication = { failure }
    }
    this.primary = undefined
    this.#lastLed = { term: region.term, endedAt: performance.now(), abdication }
    if (abdication.failure === undefined) return
    this.#context.report(abdication.failure)
    await this.replica.distrust(abdication.failure)
  }

  async #takeOffice(region: Region): Promise<Primary> {
    const { replica } = this
    const { counts, store } = this.#context
    const { term, primary, inSync } = region
    const isLastResort = term === this.#lastResortTerm
    if (isLastResort && replica.condition === 'absent' && inSync.length === 1)
      await replica.create()
    const { stores, replayedBytes } = await replica.recover()
    if (!primary || !(replica.isWhole || isLastResort))
      throw new Error(`The replica ${replica.path} may lack writes, and cannot lead.`)
    await stores.strings.sync()
    await replica.record({ epochs: withNewTerm(replica, term), isWhole: true })
    counts.promotions++
    counts.replayedBytes += replayedBytes
    const handles = await openStores(replica.path, store)
    return new Primary(this.#context, replica, handles, region, primary.lease)
  }

  /** Tells etcd that it has ceased to lead. */
  async #yield(region: Region): Promise<void> {
    const { successor } = this.#lastLed.abdication
    const passes = successor !== undefined && region.inSync.includes(successor.node)
    const change = passes ? { primary: successor, term: region.term + 1 } : { primary: undefined }
    await this.#context.registry.replaceRegion(region, { ...region, ...change })
  }

  async #follow(following: Following, signal: AbortSignal): Promise<void> {
    this.backup = new Backup(this.#context, this.replica, following)
    await this.backup.run(signal).finally(() => (this.backup = undefined))
  }

  async #stand(term: number, isInSync: boolean, signal: AbortSignal): Promise<void> {
    const { name, registry, membership } = this.#context
    const { replica } = this
    await replica.takeStock(isInSync)
    const { condition, isWhole } = replica
    const candidate = { name, condition, isWhole, position: positionOf(replica) }
    if (!isWhole) this.#publish({ ...candidate.position, after: term })

    for (; !signal.aborted; await pause(POLL_MS, signal)) {
      const region = this.#region
      const { lease } = membership
      const dueAt = Math.max(
        this.#task.startedAt + delayOf(registry.map, region, candidate),
        this.#lastLed.endedAt + AFTER_ABDICATION_MS,
      )
      if (performance.now() < dueAt || this.#isRetiring || region.term !== term) continue
      if (lease === undefined || !membership.holds(lease) || primaryOf(registry.map, region))
        continue
      if (!isWhole) this.#lastResortTerm = term + 1
      await registry.replaceRegion(region, {
        ...region,
        term: term + 1,
        primary: { node: name, lease },
        inSync: term === 0 || condition === 'absent' ? [name] : region.inSync,
      })
    }
  }
}
