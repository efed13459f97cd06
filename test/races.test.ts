/** Narrow races, each tried under many orders of the threads. */
import { setImmediate } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { seeds } from './support/random'
import { Disk } from './support/simulation/disk'
import { simulate } from './support/simulation/simulation'
import { indexes, TINY } from './support/stores'

test.for(seeds(1))('compact() resolves after its inputs are gone, seed %i', (seed) =>
  simulate(seed, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory, TINY)
    for (const round of indexes(1500)) {
      await db.put('key', String(round))
      await db.compact()
      expect(disk.list().filter((file) => file.endsWith('.vtab'))).toHaveLength(1)
    }
  }),
)

test.for(seeds(1))('one resume() is enough, even as a sync is failing, seed %i', (seed) =>
  simulate(seed, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory, TINY)
    for (const round of indexes(300)) {
      db.putSync('key', String(round))
      const { failedCalls } = disk
      disk.fail(0, 'EIO', false)
      const failing = db.sync().catch(() => undefined)
      while (disk.failedCalls === failedCalls) await setImmediate()
      disk.heal()
      await db.resume()
      await failing
      await db.put('key', 'resumed', { sync: true })
      await db.settle()
    }
    expect(db.getSync('key')).toBe('resumed')
  }),
)
