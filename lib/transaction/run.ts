/**
 * Optimistic transactions. A function reads a snapshot, and its writes commit only if nothing that
 * it read, absent keys and ranges included, has been written since. So it is as if all of it had
 * happened at that commit.
 */
import { checkFields, checkInteger } from '../checks'
import { now } from '../database/clock'
import type { Handle } from '../database/handle'
import { isSynced, type WriteOptions } from '../database/operations'
import type { Conditional } from '../database/write-queue'
import { describe, invalidArgument, VarveError } from '../errors'
import { Attempt } from './attempt'
import { Transaction, WRITTEN } from './transaction'
import { Turn } from './turn'

export interface TransactionOptions extends WriteOptions {
  /** How often the function may run again after a conflict. The default is 32. */
  retries?: number
}

type Work<K, V, T> = (transaction: Transaction<K, V>) => T

const NAMES = ['retries', 'sync'] satisfies (keyof TransactionOptions)[]
const DEFAULT_RETRIES = 32

/** What the attempts of one transaction share. */
class Run {
  readonly sync: boolean
  readonly turn: Turn
  /** The key over which the last attempt was refused, if it was. */
  refusedOver: string | undefined
  readonly #retries: number
  #attempts = 0

  constructor(handle: Handle, work: unknown, options: unknown = {}) {
    if (typeof work !== 'function')
      throw invalidArgument(`A transaction must be a function, not ${describe(work)}.`)
    const given = checkFields(options, 'The options of a transaction', NAMES)
    const { retries = DEFAULT_RETRIES } = given
    this.#retries = retries === Infinity ? retries : checkInteger(retries, 'The option retries', 0)
    this.sync = isSynced(handle, given)
    this.turn = new Turn(handle)
    handle.checkWritable()
  }

  /** Ends the attempt's calls. Undefined if it wrote nothing: what it read was one state anyway. */
  commitOf(attempt: Attempt): Conditional | undefined {
    this.refusedOver = undefined
    const guard = attempt.finish(this.turn.claim)
    const onVerdict = (refusedOver: string | undefined) => {
      this.refusedOver = refusedOver
      // The next in line need not wait for a sync or a pause.
      if (refusedOver === undefined) this.turn.end()
    }
    return guard && { entries: attempt.writes.entries, guard, onVerdict }
  }

  checkMayRetry(): void {
    if (this.#attempts++ < this.#retries) return
    const runs = this.#attempts === 1 ? 'its one run' : `each of its ${this.#attempts} runs`
    throw new VarveError(
      'VARVE_CONFLICT',
      `The transaction met a conflict in ${runs}, and wrote nothing. Plain writes do not wait for ` +
        'it: make those to the keys that it reads in transactions too, or raise its option retries.',
    )
  }
}

export async function transact<K, V, T>(
  handle: Handle,
  work: Work<K, V, T>,
  options: unknown,
): Promise<Awaited<T>> {
  const { writes } = handle
  const run = new Run(handle, work, options)
  try {
    for (;;) {
      if (!writes.tryDrain()) await writes.drain()
      const start = now()
      const attempt = new Attempt(handle)
      try {
        const result = await work(new Transaction(attempt, handle))
        const commit = run.commitOf(attempt)
        if (commit) await writes.acceptIf(commit, run.sync)
        if (run.refusedOver === undefined) return result
      } finally {
        attempt.release()
      }
      run.checkMayRetry()
      await run.turn.wait(attempt, now() - start, run.refusedOver)
    }
  } finally {
    run.turn.end()
  }
}

export function transactSync<K, V, T>(handle: Handle, work: Work<K, V, T>, options: unknown): T {
  const { writes } = handle
  const run = new Run(handle, work, options)
  try {
    for (;;) {
      writes.drainSync()
      const start = now()
      const attempt = new Attempt(handle)
      try {
        const result = refusePromise(work(new Transaction(attempt, handle)))
        const commit = run.commitOf(attempt)
        if (commit) writes.acceptIfSync(commit, run.sync)
        if (run.refusedOver === undefined) return result
      } finally {
        attempt.release()
      }
      run.checkMayRetry()
      run.turn.waitSync(attempt, now() - start)
    }
  } finally {
    run.turn.end()
  }
}

/** Committing would leave out whatever the function writes after its first `await`. */
function refusePromise<T>(result: T): T {
  if (
    result === WRITTEN ||
    typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function'
  )
    return result
  // It will fail at its next call, which this error explains.
  Promise.resolve(result).catch(() => undefined)
  throw invalidArgument(
    'The function of transactionSync gave a promise, so nothing was written. Use transaction.',
  )
}
