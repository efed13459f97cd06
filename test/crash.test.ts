import { expect, test } from 'vitest'
import { crashEverywhere } from './support/faults/crashes'
import { expectEveryKindOfChange } from './support/faults/workload'
import { cases, EXHAUSTIVE, policyCases } from './support/subjects'
import { tally } from './support/tally'

test.for([...cases(), ...policyCases()])(
  'a crash at any call loses nothing: $name, seed $seed',
  EXHAUSTIVE,
  async ({ run }) => {
    const { calls, points, recoveryCuts } = await crashEverywhere(run())
    tally({
      'power cuts': points,
      'simulated kills': points,
      'power cuts in recovery': recoveryCuts,
    })
    expectEveryKindOfChange(calls, run())
    expect(recoveryCuts).toBeGreaterThan(points)
  },
)
