/**
 * Runs seeded random operations on a store and on a sorted map, which must agree.
 *
 * A policy joins in through `options`, and a feature through `operations`:
 *
 *     await runModel({ seed, options: { ...TINY, compaction: mine() }, operations: { count } })
 *
 * A seed repeats the operations, though not the timing of background flushes and merges.
 */
import type { Stats } from 'varve'
import { tempDirectory } from '../stores'
import { checkEverything, type Operations, READS, UPKEEP, WRITES } from './operations'
import { type Setup, World } from './world'

export interface Run extends Setup {
  /** Added to the standard ones, or put in their place by name. */
  operations?: Operations
  /** How many times the store is opened, and how many operations it gets each time. */
  rounds?: number
  steps?: number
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

export async function runModel(run: Run): Promise<Coverage> {
  const { seed, operations, rounds = 2, steps = 650 } = run
  const choices = Object.entries({ ...WRITES, ...READS, ...UPKEEP, ...operations }).map(
    ([name, [weight, operation]]) => [weight, { name, operation }] as const,
  )
  const world = new World(tempDirectory(), run)
  let levelsWithData = 0
  try {
    await world.open()
    for (let round = 0; round < rounds; round++) {
      for (let step = 0; step < steps; step++) {
        const { name, operation } = world.random.weighted(choices)
        world.label = `${name} (round ${round}, step ${step})`
        // Even awaiting nothing would end the round of microtasks, and so commit pending writes.
        const outcome = operation(world)
        if (outcome instanceof Promise) await outcome
        world.throwIfFailed()
        if (step % 50 > 0) continue
        const levels = world.db.stats().levels.filter(({ slices }) => slices > 0)
        levelsWithData = Math.max(levelsWithData, levels.length)
      }
      world.label = `the reopen after round ${round}`
      if (world.random.oneIn(2)) await checkEverything(world)
      await world.close()
      await world.open()
      await checkEverything(world)
    }
  } catch (cause) {
    throw new Error(`The run failed at ${world.label}. Replay with VARVE_SEED=${seed}`, { cause })
  } finally {
    await world.db?.close()
  }
  const total = (of: (stats: Stats) => number) =>
    world.history.reduce((sum, stats) => sum + of(stats), 0)
  return {
    io: world.history[0].io,
    flushedBytes: total(({ written }) => written.flush),
    mergedBytes: total(({ written }) => written.merge),
    deviceReads: total(({ reads }) => reads.deviceReads),
    levelsWithData,
  }
}
