import { performance } from 'node:perf_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { MaybePromise } from '../engines/store.js'
import type { Measurement } from '../results.js'
import { Meter } from './meter.js'

/** Timing every call would slow the fast rows. A prime, so as not to beat with 64 tasks. */
export const SAMPLE_EVERY = 17

/**
 * Promises that resolve at once never let the event loop turn, so its delay would be the length of
 * the row. Tasks yield after this long without a turn, as a server does between requests.
 */
export const YIELD_AFTER_MS = 4

/** Split in three so that the harness adds no promise of its own to an engine's. */
export interface Workload<Input, Answer> {
  /** Chooses the input of the row's nth call. */
  pick(nth: number): Input
  call(input: Input): MaybePromise<Answer>
  check?(answer: Answer, input: Input): void
}

export interface Limits {
  tasks: number
  seconds?: number
  calls?: number
  /** Entries that the row handles, when that is not one a call. */
  operations?: number
  sampleEvery?: number
}

/** Runs tasks that each await one call at a time, until the time or the calls are used up. */
export async function drive<Input, Answer>(
  limits: Limits,
  workload: Workload<Input, Answer>,
): Promise<Measurement> {
  const { tasks, seconds = Infinity, calls = Infinity, sampleEvery = SAMPLE_EVERY } = limits
  const meter = new Meter()
  const deadlineMs = meter.startMs + seconds * 1000
  let started = 0
  let expired = false
  let pause: Promise<void> | undefined
  let resumedMs = meter.startMs

  function resume(): void {
    pause = undefined
    resumedMs = performance.now()
  }

  function afterSample(nowMs: number): void {
    if (nowMs >= deadlineMs) expired = true
    if (nowMs - Math.max(meter.lastTickMs, resumedMs) > YIELD_AFTER_MS) {
      pause ??= nextTurn().then(resume)
    }
  }

  async function task(): Promise<void> {
    while (!expired && started < calls) {
      const nth = started++
      if (pause !== undefined) await pause
      const input = workload.pick(nth)
      const sampled = nth % sampleEvery === 0
      const beganMs = sampled ? performance.now() : 0
      const answer = await workload.call(input)
      if (sampled) afterSample(meter.recordCall(beganMs))
      workload.check?.(answer, input)
    }
  }

  meter.watchEventLoop()
  await Promise.all(Array.from({ length: tasks }, task))
  return meter.finish(limits.operations ?? started)
}

/** Repeats a synchronous operation without yielding. */
export function driveSync(seconds: number, operation: () => void): Measurement {
  const meter = new Meter()
  const deadlineMs = meter.startMs + seconds * 1000
  for (let done = SAMPLE_EVERY; ; done += SAMPLE_EVERY) {
    for (let untimed = 1; untimed < SAMPLE_EVERY; untimed++) operation()
    const beganMs = performance.now()
    operation()
    if (meter.recordCall(beganMs) >= deadlineMs) return meter.finish(done)
  }
}
