import { KiB } from '../limits'
import { Dataset } from './data/dataset'
import { Draft } from './data/draft'
import { replyTo } from './errors'
import type { Shard } from './router'
import type { Stores } from './stores'

/** A larger commit saves nothing, and keeps its first writers waiting. */
const FULL_BYTES = 256 * KiB

/** Stands between some replies and their clients. */
export class Gate {
  isUsed = false
  /** Undefined if there is nothing to wait for. It never rejects. */
  opened: Promise<unknown> | undefined
  /** Is sent in place of each reply. */
  failure: string | undefined

  confirm(shard: Shard, written: Promise<void> | undefined): void {
    const fail = (error: unknown) => void (this.failure = replyTo(error))
    try {
      this.opened = shard.confirm(written)?.then(undefined, fail)
    } catch (error) {
      fail(error)
    }
  }
}

/** A shard for the length of a round. Replies that owe nothing to its commit outlive its failure. */
export class Visit extends Dataset {
  readonly #reads = new Gate()
  readonly #writes = new Gate()

  constructor(
    readonly shard: Shard,
    limitBytes: number,
  ) {
    super(new Draft(shard, limitBytes))
  }

  /** For the reply of the command that has just run. */
  takeGate(): Gate {
    const gate = this.draft.reliesOnWrites ? this.#writes : this.#reads
    gate.isUsed = true
    return gate
  }

  end(): void {
    if (this.#reads.isUsed) this.#reads.confirm(this.shard, undefined)
    if (!this.#writes.isUsed) return
    const written = this.draft.commit()
    // The shard may refuse without a look at it.
    written?.catch(() => undefined)
    this.#writes.confirm(this.shard, written)
  }
}

/** The commands, of any clients, that share a commit in each store. It never spans an `await`. */
export class Round {
  readonly #visits = new Map<Stores, Visit>()
  readonly #limitBytes: number
  #last: Visit | undefined

  constructor(limitBytes: number) {
    this.#limitBytes = limitBytes
  }

  get isFull(): boolean {
    return this.#last !== undefined && this.#last.draft.keptBytes >= FULL_BYTES
  }

  visit(shard: Shard): Visit {
    if (this.#last?.shard === shard) return this.#last
    let visit = this.#visits.get(shard.stores)
    if (!visit) this.#visits.set(shard.stores, (visit = new Visit(shard, this.#limitBytes)))
    return (this.#last = visit)
  }

  end(): void {
    for (const visit of this.#visits.values()) visit.end()
  }
}
