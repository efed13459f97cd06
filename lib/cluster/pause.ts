import { setTimeout as sleep } from 'node:timers/promises'

/** Ends early with `signal`, and never rejects. */
export const pause = (ms: number, signal: AbortSignal): Promise<void> =>
  sleep(ms, undefined, { signal }).catch(() => undefined)
