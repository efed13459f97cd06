/**
 * Time for the code that promises wait on. Test runners replace the global clock and the functions
 * of `node:timers` with ones that stand still, but leave these alone.
 */
import { performance } from 'node:perf_hooks'
import { scheduler } from 'node:timers/promises'
import { ignore } from '../deferred'
import { MAX_TIMER_MS } from '../limits'

export const now = (): number => performance.now()

export const sleep = (ms: number): Promise<void> => scheduler.wait(ms)

/** Calls `ring` after `ms`, however many. Gives the means to call that off. */
export function setDeadline(ms: number, ring: () => void): () => void {
  const calledOff = new AbortController()
  const wait = async () => {
    for (let left = ms; left > 0; left -= MAX_TIMER_MS)
      await scheduler.wait(Math.min(left, MAX_TIMER_MS), { signal: calledOff.signal })
  }
  wait().then(ring, ignore)
  return () => calledOff.abort()
}

/** Resolves once the event loop has turned. */
export const nextTurn = (): Promise<void> => scheduler.yield()
