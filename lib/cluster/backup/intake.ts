import { framesIn } from '../../bridge/frames'
import { checkPiece } from '../../bridge/replica'
import { Deferred } from '../../deferred'
import type { Link } from '../peers/link'
import type { Received } from '../peers/messages'
import type { Sink } from '../replica/sink'
import type { Relay } from './relay'
import { Slabs } from './slabs'

export interface IntakeParts {
  /** Acknowledgements always go straight there. */
  primary: Link
  sink: Sink
  relay: Relay
  storeId: string
  isDurable: boolean
  /** Hears of each acknowledgement, just before it is sent. */
  beforeAck(seq: number): Promise<void> | undefined
  fail(error: unknown): void
}

/**
 * Takes the log in order. While a chain is being rearranged, it comes by two ways at once, and a
 * piece may come twice or too soon.
 */
export class Intake {
  readonly #slabs = new Slabs()
  readonly #parts: IntakeParts
  #progress: Deferred | undefined
  #ackedSeq = -1
  #acking: Promise<void> | undefined
  #isClosed = false

  constructor(parts: IntakeParts) {
    this.#parts = parts
    parts.primary.decoder.allocate = this.#slabs.allocate
    this.#acknowledge()
  }

  /** The next piece from the same source must wait for it. */
  async take({ segment, offset, route, body }: Received<'log'>): Promise<void> {
    const { sink, relay, storeId } = this.#parts
    const piece = { segment, offset, frames: body }
    checkPiece(storeId, piece)
    relay.pass({ type: 'log', segment, offset, route }, body)
    const frames = framesIn(body)
    while ((frames[0]?.firstSeq ?? 0) > sink.nextSeq && !this.#isClosed)
      await (this.#progress ??= new Deferred()).promise
    const fresh = frames.filter(({ firstSeq }) => firstSeq >= sink.nextSeq)
    if (fresh.length === 0 || this.#isClosed) return this.#slabs.release(body, true)
    const added = sink.add(piece, fresh)
    this.#wake()
    await added
    // A socket may still have it, or a commit that has not ended.
    this.#slabs.release(body, route.length > 0 || !fresh.at(-1)?.endsCommit)
    this.#acknowledge()
  }

  async close(): Promise<void> {
    this.#isClosed = true
    this.#wake()
    await this.#acking
    await this.#parts.sink.close()
  }

  #wake(): void {
    this.#progress?.resolve()
    this.#progress = undefined
  }

  #acknowledge(): void {
    if (!this.#isClosed) this.#acking ??= this.#keepAcknowledging()
  }

  /** One sync and one message serve all that has come meanwhile. */
  async #keepAcknowledging(): Promise<void> {
    const parts = this.#parts
    await new Promise(setImmediate)
    try {
      for (let seq; (seq = parts.sink.seq) > this.#ackedSeq && !this.#isClosed;) {
        if (parts.isDurable) await parts.sink.sync()
        await parts.beforeAck(seq)
        parts.primary.send({ type: 'ack', seq: (this.#ackedSeq = seq) })
      }
    } catch (error) {
      parts.fail(error)
    }
    this.#acking = undefined
  }
}
