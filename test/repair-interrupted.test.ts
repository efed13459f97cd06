import { expect, test } from 'vitest'
import { damageAndInterruptRepair, HISTORIES } from './support/faults/damage'
import { cases, EXHAUSTIVE } from './support/subjects'
import { tally } from './support/tally'

test.for(cases())(
  'a repair may be cut short: $name, seed $seed',
  EXHAUSTIVE,
  async ({ run, seed }) => {
    const given = run()
    const history = HISTORIES[seed % HISTORIES.length]
    const stride = Math.min(8 * (given.stride ?? 1), 33)
    const interruptions = await damageAndInterruptRepair({ ...given, history, flips: 2, stride })
    tally({ 'interrupted repairs': interruptions })
    expect(interruptions).toBeGreaterThan(0)
  },
)
