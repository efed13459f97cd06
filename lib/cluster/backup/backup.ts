import type { Context } from '../context'
import type { LiveNode } from '../map'
import { pause } from '../pause'
import { type Link, LinkError } from '../peers/link'
import type { Lane } from '../peers/messages'
import type { Replica } from '../replica/replica'
import { NeedsCopy, type Sink } from '../replica/sink'
import { Attempt } from './attempt'
import { Intake } from './intake'
import { Relay } from './relay'

const REDIAL_MS = 50
const RETRY_MS = 1000

export interface Following {
  region: number
  term: number
  primary: LiveNode
}

/** Follows one primary for one term, through as many links as that takes. */
export class Backup {
  readonly term: number
  /** When it last lost the primary, or nothing while it has it. */
  unlinkedAt: number | undefined
  readonly #context: Context
  readonly #replica: Replica
  readonly #following: Following
  #needsCopy = false
  #current: { intake: Intake; sink: Sink; attempt: Attempt } | undefined

  constructor(context: Context, replica: Replica, following: Following) {
    this.#context = context
    this.#replica = replica
    this.#following = following
    this.term = following.term
    this.unlinkedAt = performance.now()
  }

  /** How far it has the log, while it is taking it. */
  get seq(): number | undefined {
    return this.#current?.sink.seq
  }

  /** Ends with `signal`, and writes nothing afterwards. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const attempt = new Attempt()
      signal.addEventListener('abort', attempt.stop)
      await this.#follow(attempt).catch(attempt.fail)
      signal.removeEventListener('abort', attempt.stop)
      let delayMs = REDIAL_MS
      for (const error of attempt.failures) {
        if (error instanceof NeedsCopy) this.#needsCopy = true
        if (error instanceof NeedsCopy || error instanceof LinkError) continue
        this.#context.report(error)
        await this.#replica.distrust(error)
        delayMs = RETRY_MS
      }
      await pause(delayMs, signal)
    }
  }

  /** Takes the log from the backup before it in a chain. */
  async acceptRelay(link: Link): Promise<void> {
    const current = this.#current
    while (current && current === this.#current) {
      const piece = await link.receive('log')
      await current.intake.take(piece).catch(current.attempt.fail)
    }
  }

  async #follow(attempt: Attempt): Promise<void> {
    const { signal } = attempt
    const replica = this.#replica
    const { settings } = this.#context
    const link = await this.#dial('log', signal)
    const welcome = await link.receive('welcome')
    this.unlinkedAt = undefined
    void attempt.finally(() => (this.unlinkedAt = performance.now()))
    const { sink, wholeAt, keepUp } = await replica.catchUp({
      welcome,
      needsCopy: this.#needsCopy,
      signal,
      dialForFiles: () => this.#dial('files', signal),
    })
    this.#needsCopy = false
    link.send({ type: 'start', seq: sink.seq })
    const intake = new Intake({
      primary: link,
      sink,
      relay: new Relay((name) => this.#dial('relay', signal, name)),
      storeId: welcome.storeId,
      isDurable: settings.ack === 'durable',
      beforeAck: (seq) =>
        !replica.isWhole && seq >= wholeAt ? replica.record({ isWhole: true }) : undefined,
      fail: attempt.fail,
    })
    this.#current = { intake, sink, attempt }
    const keepingUp = keepUp?.().catch(attempt.fail)
    const closing = attempt.finally(() => intake.close())
    try {
      for (;;) {
        const received = await link.receive('log', 'gone')
        if (received.type === 'gone') throw new NeedsCopy()
        await intake.take(received)
      }
    } catch (error) {
      attempt.fail(error)
    }
    this.#current = undefined
    await Promise.all([closing, keepingUp])
  }

  async #dial(lane: Lane, signal: AbortSignal, name?: string): Promise<Link> {
    const { peers, registry, membership } = this.#context
    const { region, term, primary } = this.#following
    const node = name === undefined ? primary : registry.map.live.get(name)
    const { lease } = membership
    if (!node || lease === undefined) throw new LinkError('One of the two nodes has no lease.')
    return peers.dial(node, { lane, region, term, lease }, signal)
  }
}
