/** Real seats of one region in this process, with an imagined etcd and links that stay in memory. */
import { join } from 'node:path'
import { Duplex } from 'node:stream'
import { onTestFinished, vi } from 'vitest'
import { type Context, Counts } from '../../../dist/cluster/context'
import { loadReplica } from '../../../dist/cluster/directory'
import { Link } from '../../../dist/cluster/peers/link'
import { Seat } from '../../../dist/cluster/seat'
import { MiB, PATIENTLY, tempDirectory } from '../stores'
import { ImaginedCluster } from './maps'

function linkedPair(): Link[] {
  const ends: Duplex[] = [1, 0].map(
    (other) =>
      new Duplex({
        read: () => undefined,
        write(chunk, _, done) {
          setImmediate(() => ends[other].push(chunk))
          done()
        },
        destroy(error, done) {
          setImmediate(() => ends[other].destroy())
          done(error)
        },
      }),
  )
  const links = ends.map((end) => new Link({ sent: 0, received: 0 }, () => end))
  for (const { decoder } of links) decoder.isTrusted = true
  return links
}

export class ImaginedNodes {
  readonly map: ImaginedCluster
  /** What the nodes have reported. */
  readonly errors: unknown[] = []
  /** The callers' ends. */
  readonly links: Link[] = []
  readonly #directory = tempDirectory()
  readonly #seats = new Map<string, Seat>()

  constructor(replicas: string[], settings = {}) {
    this.map = new ImaginedCluster({ regions: 1, replicas: replicas.length, ...settings })
    this.region.replicas = replicas
    onTestFinished(async () => {
      await Promise.all([...this.#seats.values()].map((seat) => seat.stop()))
    })
  }

  get region() {
    return this.map.regions[0]
  }

  /** From the files that it has, without a seat. */
  loadReplica(name: string) {
    return loadReplica(join(this.#directory, name), 0, this.#contextOf(name))
  }

  async start(name: string): Promise<Seat> {
    const replica = await this.loadReplica(name)
    this.map.start(name)
    const seat = new Seat(0, replica, this.#contextOf(name), (standing) => {
      this.map.live.get(name).positions[0] = standing
    })
    this.#seats.set(name, seat)
    this.change({})
    return seat
  }

  async stop(name: string): Promise<void> {
    await this.#seats.get(name)!.stop()
    this.#seats.delete(name)
    this.map.live.delete(name)
  }

  /** Of the region. */
  change(fields: object): void {
    this.map.regions[0] = { ...this.region, ...fields, revision: this.region.revision + 1 }
    queueMicrotask(() => this.#seats.forEach((seat) => seat.check()))
  }

  /** Resolves once the write is committed. */
  async put(seat: Seat, key: string, value: string): Promise<void> {
    const shard = await vi.waitFor(() => {
      const admitted = seat.route(0, true)
      if (admitted instanceof Promise) throw new Error('It takes no writes yet.')
      return admitted
    }, PATIENTLY)
    await shard.confirm(shard.stores.strings.put(Buffer.from(key), Buffer.from(value)))
  }

  #contextOf(name: string): Context {
    const { map } = this
    const context = {
      name,
      settings: map.settings,
      registry: {
        map,
        replaceRegion: async ({ revision }, state) => {
          const isCurrent = revision === this.region.revision
          if (isCurrent) this.change(state)
          return isCurrent
        },
      },
      membership: {
        get lease() {
          return map.live.get(name)?.lease
        },
        holds: (lease: string) => lease === map.live.get(name)?.lease,
      },
      peers: {
        dial: async (node, purpose, signal: AbortSignal) => {
          signal.throwIfAborted()
          const [ours, link] = linkedPair()
          this.links.push(ours)
          signal.addEventListener('abort', () => ours.close())
          const served = this.#seats.get(node.name)?.accept({ ...purpose, name, link })
          void Promise.allSettled([served]).then(() => link.close())
          return ours
        },
      },
      store: { memory: 4 * MiB, volatile: map.settings.volatile },
      counts: new Counts(),
      report: (error: unknown) => this.errors.push(error),
    }
    return context as never
  }
}
