import { expect, test } from 'vitest'
import { failEveryCall } from './support/faults/failures'
import { expectEveryKindOfChange } from './support/faults/workload'
import { cases, EXHAUSTIVE } from './support/subjects'
import { tally } from './support/tally'

test.for(cases())('any call may fail: $name, seed $seed', EXHAUSTIVE, async ({ run }) => {
  const { calls, faults } = await failEveryCall(run)
  tally({ 'failed calls': faults.length })
  expectEveryKindOfChange(calls)
  expect(faults).not.toEqual([])
})
