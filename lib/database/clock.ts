/**
 * Time for the code that promises wait on. Test runners replace the global clock and the functions
 * of `node:timers` with ones that stand still, but leave these alone.
 */
import { performance } from 'node:perf_hooks'
import { scheduler } from 'node:timers/promises'

export const now = (): number => performance.now()

export const sleep = (ms: number): Promise<void> => scheduler.wait(ms)

/** Resolves once the event loop has turned. */
export const nextTurn = (): Promise<void> => scheduler.yield()
