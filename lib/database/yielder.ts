import { Deferred } from '../deferred'
import { nextTurn, now } from './clock'

const MAX_RUN_MS = 1

/** Reading the clock costs a tenth of a warm get, so it is read once in this much work. */
const WORK_PER_CHECK = 64

let workUntilCheck = WORK_PER_CHECK
let runStart: number | undefined
let gate: Deferred | undefined

function endRun(): void {
  runStart = undefined
  gate?.resolve()
  gate = undefined
}

/**
 * Promises that are resolved at once never let the event loop turn, so a loop that awaits them
 * would starve timers and sockets. Answers pass through here, with `work` counted in gets. After
 * a millisecond of them, this gives a promise to wait for, which resolves when the loop has turned.
 */
export function yieldPoint(work: number): Promise<void> | undefined {
  if (gate) return gate.promise
  workUntilCheck -= work
  if (workUntilCheck > 0) return undefined
  workUntilCheck = WORK_PER_CHECK
  if (runStart === undefined) {
    runStart = now()
    void nextTurn().then(endRun)
    return undefined
  }
  if (now() - runStart < MAX_RUN_MS) return undefined
  gate = new Deferred()
  return gate.promise
}

/** A promise of an answer that is already known. */
export function answer<T>(value: T, work = 1): Promise<T> {
  const turned = yieldPoint(work)
  return turned ? after(turned, value) : Promise.resolve(value)
}

function after<T>(turned: Promise<void>, value: T): Promise<T> {
  return turned.then(() => value)
}
