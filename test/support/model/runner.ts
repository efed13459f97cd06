/**
 * Runs seeded random operations on a store and on a sorted map, which must agree.
 *
 * A policy joins in through `options`, and a feature through `operations`; see ../subjects.ts.
 * On a real disk a seed repeats the operations, though not the timing of flushes and merges.
 */
import type { Stats } from 'varve'
import { tempDirectory } from '../stores'
import { tally } from '../tally'
import { checkEverything, type Operations, STANDARD } from './operations'
import { type Setup, World } from './world'

const MAX_EXTRA_ROUNDS = 4

export interface Run extends Setup {
  /** Added to the standard ones, or put in their place by name. */
  operations?: Operations
  /** How many times the store is opened, and how many operations it gets each time. */
  rounds?: number
  steps?: number
  /** Throws if the run has not reached what it is meant to. A tame seed then gets more rounds. */
  expectCoverage?(coverage: Coverage): void
  /** Has the tests that try every call or every damage try one in this many. */
  stride?: number
  /** Whether even a short run cleans the log, and whether it never removes a segment. */
  cleans?: boolean
  keepsLog?: boolean
}

/** Evidence that the run reached what it was meant to. */
export interface Coverage {
  io: Stats['io']
  flushedBytes: number
  mergedBytes: number
  deviceReads: number
  /** The most levels that had data at once. */
  levelsWithData: number
}

/** Takes `steps` operations, or until `isDone`. */
export async function play(
  world: World,
  operations: Operations,
  steps: number,
  isDone = () => false,
): Promise<void> {
  const choices = Object.entries(operations).map(
    ([name, [weight, operation]]) => [weight, { name, operation }] as const,
  )
  for (let step = 0; step < steps && !isDone(); step++) {
    const { name, operation } = world.random.weighted(choices)
    world.label = `${name} (open ${world.history.length}, step ${step})`
    try {
      // Even awaiting nothing would end the round of microtasks, and so commit pending writes.
      const outcome = operation(world)
      if (outcome instanceof Promise) await outcome
    } catch (error) {
      world.noteFailure(error)
    }
    world.throwIfFailed()
  }
}

/** Has a failure of `work` say where it happened and how to see it again. */
export async function replayable<T>(seed: number, where: () => string, work: () => Promise<T>) {
  try {
    return await work()
  } catch (cause) {
    throw new Error(`The run failed at ${where()}. Replay with VARVE_SEED=${seed}`, { cause })
  }
}

async function reopen(world: World): Promise<void> {
  await world.close()
  await world.open()
}

function coverageOf({ history }: World, levelsWithData: number): Coverage {
  const total = (of: (stats: Stats) => number) => history.reduce((sum, stats) => sum + of(stats), 0)
  return {
    io: history[0].io,
    flushedBytes: total(({ written }) => written.flush),
    mergedBytes: total(({ written }) => written.merge),
    deviceReads: total(({ reads }) => reads.deviceReads),
    levelsWithData,
  }
}

/** Opens the world's store, and plays rounds on it with a `restart` after each. */
export async function playRounds(world: World, run: Run, restart = reopen): Promise<Coverage> {
  const { operations, rounds = 2, steps = 650 } = run
  let levelsWithData = 0
  const countLevels = () => {
    const levels = world.db.stats().levels.filter(({ slices }) => slices > 0)
    levelsWithData = Math.max(levelsWithData, levels.length)
  }
  await world.open()
  for (let round = 1; ; round++) {
    await play(world, { ...STANDARD, countLevels: [40, countLevels], ...operations }, steps)
    world.label = `the restart after round ${round}`
    countLevels()
    if (world.random.oneIn(2)) await checkEverything(world)
    await restart(world)
    await checkEverything(world)
    if (round < rounds) continue

    // On a busy machine the merges may have lagged all along.
    await world.db.settle().catch(world.noteFailure)
    world.throwIfFailed()
    countLevels()
    const coverage = coverageOf(world, levelsWithData)
    try {
      run.expectCoverage?.(coverage)
      return coverage
    } catch (shortfall) {
      if (round === rounds + MAX_EXTRA_ROUNDS) throw shortfall
    }
  }
}

export async function runModel(run: Run): Promise<Coverage> {
  const world = new World({ directory: tempDirectory() }, run)
  tally({ 'model runs': 1 })
  try {
    return await replayable(
      run.seed,
      () => world.label,
      () => playRounds(world, run),
    )
  } finally {
    await world.db?.close()
  }
}
