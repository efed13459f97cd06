import { expect, test } from 'vitest'
import { simulateModel } from './support/faults/crashes'
import { MiB } from './support/stores'
import { cases, policyCases } from './support/subjects'
import { tally } from './support/tally'

test.for([...cases(2), ...policyCases()])(
  'threads in any order, and crashes: $name, seed $seed',
  async ({ run }) => {
    await simulateModel({
      ...run(),
      expectCoverage: ({ flushedBytes, mergedBytes }) =>
        expect(flushedBytes + mergedBytes).toBeGreaterThan(MiB / 4),
    })
    tally({ 'simulated model runs': 1 })
  },
)

test.for(cases())('a seed replays exactly: $name, seed $seed', async ({ run, seed }) => {
  const digestOf = async (seed: number) =>
    (await simulateModel({ ...run(), seed, rounds: 2 })).digest
  const first = await digestOf(seed)
  expect(await digestOf(seed + 1)).not.toBe(first)
  expect(await digestOf(seed)).toBe(first)
})
