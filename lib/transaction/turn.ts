import { clearTimeout, setTimeout } from 'node:timers'
import { nextTurn, sleep } from '../database/clock'
import type { Handle } from '../database/handle'
import type { Store } from '../database/store'
import { Deferred } from '../deferred'
import type { Attempt } from './attempt'

/** A turn lasts a few times as long as the last attempt did, within these limits. */
const LEASE = { attempts: 4, leastMs: 50, mostMs: 10_000 }

/** Another thread's turn is mostly over within this many turns of the event loop. */
const QUICK_POLLS = 64

/** For each key that a thread's transactions have clashed over, the last in line. */
const lines = new WeakMap<Store, Map<string, Deferred>>()

/**
 * A transaction's place in line, from its first conflict on. Without lines, n transactions on one
 * key would run n²/2 times, and a slow one might never commit. A thread's own line up here, and the
 * first of them holds a claim, which native/engine/claims.h describes.
 */
export class Turn {
  /** 0 until it has one. */
  claim = 0
  readonly #handle: Handle
  #letNextGo: (() => void) | undefined
  #timer: NodeJS.Timeout | undefined

  constructor(handle: Handle) {
    this.#handle = handle
  }

  /** After `attempt`, which took `ms`, was refused over `key`. */
  async wait(attempt: Attempt, ms: number, key: string): Promise<void> {
    clearTimeout(this.#timer)
    if (!this.#letNextGo) await this.#lineUp(key)
    const leaseMs = this.#claim(attempt, ms)
    for (let polls = 0; !this.#isFirst(false); polls++)
      await (polls < QUICK_POLLS ? nextTurn() : sleep(1))
    // It may come to wait for one that is behind it.
    this.#timer = setTimeout(() => this.#letNextGo?.(), leaseMs)
  }

  /** The thread's other transactions cannot run meanwhile, so it goes past them. */
  waitSync(attempt: Attempt, ms: number): void {
    this.#claim(attempt, ms)
    while (!this.#isFirst(true));
  }

  end(): void {
    if (this.claim !== 0) this.#handle.store.session.transactions.releaseClaim(this.claim)
    this.claim = 0
    clearTimeout(this.#timer)
    this.#letNextGo?.()
  }

  #lineUp(key: string): Promise<void> | undefined {
    const line = lines.get(this.#handle.store) ?? new Map<string, Deferred>()
    lines.set(this.#handle.store, line)
    const ahead = line.get(key)
    const own = new Deferred()
    line.set(key, own)
    this.#letNextGo = () => {
      if (line.get(key) === own) line.delete(key)
      own.resolve()
    }
    return ahead?.promise
  }

  #claim({ reads, writes }: Attempt, ms: number): number {
    const leaseMs = Math.min(Math.max(Math.ceil(LEASE.attempts * ms), LEASE.leastMs), LEASE.mostMs)
    this.#handle.checkOpen()
    this.claim = this.#handle.store.session.transactions.claim(
      this.claim,
      reads.entries,
      writes.entries,
      leaseMs,
    )
    return leaseMs
  }

  #isFirst(mayBlock: boolean): boolean {
    this.#handle.checkOpen()
    return this.#handle.store.session.transactions.isClaimFirst(this.claim, mayBlock)
  }
}
