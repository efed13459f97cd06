import type { JobReport } from '../bridge/tree-types'
import { checkChoice } from '../checks'
import type { Overdue } from '../compaction/duty-watch'
import { describe, invalidArgument, type VarveError } from '../errors'

type Job = Pick<JobReport, 'kind' | 'readBytes' | 'writtenBytes' | 'bypassedBytes' | 'ms'>

export interface StoreEvents {
  /** A job or a policy has failed. Nothing is lost, and it will be tried again. */
  error: [error: VarveError]
  /** A writer was paced. */
  stall: [stall: { ms: number }]
  /** A flush, a merge, a cleaning or an archive has finished. The default keyspace is not named. */
  compaction: [job: Job & { keyspace?: string }]
  /** A deadline of `eraseWithin` has been missed. The erasure goes on as soon as it can. */
  overdue: [overdue: Overdue]
}

export type Listener<E extends keyof StoreEvents> = (...args: StoreEvents[E]) => void

const EVENTS = ['error', 'stall', 'compaction', 'overdue'] satisfies (keyof StoreEvents)[]

export function checkListener(event: unknown, listener: unknown): [string, () => void] {
  const name = checkChoice(event, 'The event', EVENTS)
  if (typeof listener !== 'function')
    throw invalidArgument(`The listener must be a function, not ${describe(listener)}.`)
  return [name, listener as () => void]
}
