import type { Dataset } from '../data/dataset.js'
import { Random } from '../data/random.js'
import type { Store } from '../engines/store.js'
import { drive, type Limits } from '../measure/drive.js'
import type { Measurement } from '../results.js'

/** Awaited gets of uniformly chosen entries. */
export function measureGets(store: Store, data: Dataset, limits: Limits): Promise<Measurement> {
  const random = new Random('get')
  return drive(limits, {
    pick: () => random.below(data.count),
    call: (index) => store.get(data.key(index)),
    check: (answer, index) => {
      data.expect(answer, index)
    },
  })
}
