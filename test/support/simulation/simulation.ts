/** Runs the whole store, library and engine, such that a seed decides all that happens. */
import { setImmediate as turn } from 'node:timers/promises'
import { addon } from './addon'
import { Clock } from './clock'
import { type Library, loadLibrary } from './library'

export interface Simulation {
  library: Library
  clock: Clock
  /** Sums up every switch of thread and every call on a disk so far. */
  digest(): string
}

/**
 * Turns of the event loop in which nothing happens: before time skips ahead, and in a hang. A read
 * may take a few, so a skip that is too long for a run to survive waits for more.
 */
const TURNS_UNTIL_IDLE = 4
const TURNS_UNTIL_LONG_SKIP = 40
const TURNS_UNTIL_HUNG = 100
const SHORT_SKIP_MS = 60_000

function longestSkip(quietTurns: number): number {
  if (quietTurns >= TURNS_UNTIL_LONG_SKIP) return Infinity
  return quietTurns >= TURNS_UNTIL_IDLE ? SHORT_SKIP_MS : 0
}

/** Timers that only set each other off are a hang too. */
const MAX_RUN_MS = 24 * 3600 * 1000

let isRunning = false

/**
 * Steps the threads and the clock until `scenario` settles. It must not wait for the real world.
 */
export async function simulate<T>(
  seed: number,
  scenario: (simulation: Simulation) => Promise<T>,
): Promise<T> {
  if (isRunning) throw new Error('A process runs one simulation at a time.')
  isRunning = true
  // Every run starts in the same phase of the event loop.
  await turn()
  addon.reset(seed)
  const clock = new Clock()
  const { library, unload } = loadLibrary(clock)
  try {
    let isOver = false
    const outcome = scenario({ library, clock, digest: addon.digest })
    void Promise.allSettled([outcome]).then(() => (isOver = true))
    for (let quietTurns = 0, digest = ''; !isOver; await turn()) {
      // An async read may use the disk in turn after turn, with no other thread.
      const isBusy = addon.runThreads() || addon.digest() !== digest
      digest = addon.digest()
      const ranTimer = clock.runTimer(isBusy ? 0 : longestSkip(quietTurns))
      quietTurns = isBusy || ranTimer ? 0 : quietTurns + 1
      if (quietTurns > TURNS_UNTIL_HUNG || clock.now() > MAX_RUN_MS)
        throw new Error('The run hangs: it waits for a promise that nothing will settle.')
    }
    return await outcome
  } finally {
    isRunning = false
    unload()
  }
}
