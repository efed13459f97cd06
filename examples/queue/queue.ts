import { randomUUID } from 'node:crypto'
import type { Database, Keyspace } from 'varve'

/** Jobs sort by when they are due, so the next one is always the first key. */
type Slot = [dueAt: number, id: string, attempts: number]

export interface Job {
  readonly slot: Slot
  readonly payload: string
}

export interface QueueOptions {
  /** A job that is not finished by then goes to another worker. */
  leaseMs: number
  maxAttempts: number
  now?: () => number
}

/**
 * A durable queue that runs each job at least once. Taking a job only moves it into the future, so
 * the job of a worker that has died comes due again by itself.
 */
export class Queue {
  static async in(db: Database, options: QueueOptions): Promise<Queue> {
    const jobs = await db.keyspace('jobs', { keyEncoding: 'ordered' })
    const failed = await db.keyspace('failed')
    return new Queue(jobs as Keyspace<Slot, string>, failed, {
      now: Date.now,
      ...options,
    })
  }

  private constructor(
    private readonly jobs: Keyspace<Slot, string>,
    /** By id, the jobs that have used up their attempts. */
    readonly failed: Keyspace<string, string>,
    private readonly options: Required<QueueOptions>,
  ) {}

  add(payload: string, delayMs = 0): Promise<void> {
    return this.jobs.put([this.options.now() + delayMs, randomUUID(), 0], payload)
  }

  /** Those that wait and those that are being worked on. */
  size(): Promise<number> {
    return this.jobs.count()
  }

  /**
   * The job that has been due longest, if any is. All workers want the same key, and a transaction
   * that never waits gives those of one thread no chance to conflict.
   */
  take(): Job | undefined {
    const { now, leaseMs, maxAttempts } = this.options
    return this.jobs.transactionSync((tx) => {
      for (const [slot, payload] of tx.range()) {
        const [dueAt, id, attempts] = slot
        if (dueAt > now()) break
        tx.deleteSync(slot)
        if (attempts < maxAttempts) {
          const leased: Slot = [now() + leaseMs, id, attempts + 1]
          tx.putSync(leased, payload)
          return { slot: leased, payload }
        }
        tx.keyspace(this.failed).putSync(id, payload)
      }
      return undefined
    })
  }

  /** False if the job has gone to another worker meanwhile. */
  finish({ slot }: Job): Promise<boolean> {
    return this.jobs.transaction(async (tx) => {
      if (!(await tx.has(slot))) return false
      await tx.delete(slot)
      return true
    })
  }

  /** Gives a job back, to be tried again after a delay. False as for `finish`. */
  retry({ slot, payload }: Job, delayMs: number): Promise<boolean> {
    const [, id, attempts] = slot
    return this.jobs.transaction(async (tx) => {
      if (!(await tx.has(slot))) return false
      await tx.delete(slot)
      await tx.put([this.options.now() + delayMs, id, attempts], payload)
      return true
    })
  }
}
