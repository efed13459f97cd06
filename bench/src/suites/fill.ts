import type { Dataset } from '../data/dataset.js'
import { scatter } from '../data/random.js'
import type { Entry, Store } from '../engines/store.js'
import { drive } from '../measure/drive.js'
import type { Measurement } from '../results.js'

const CHECKED_ENTRIES = 2000

/** Reads back entries spread over the first `count`, the last one included. */
export function checkWritten(
  store: Pick<Store, 'getSync'>,
  data: Dataset,
  count: number,
  version = 0,
): void {
  const stride = Math.ceil(count / CHECKED_ENTRIES)
  for (let index = count - 1; index >= 0; index -= stride) {
    data.expect(store.getSync(data.key(index)), index, version)
  }
}

/** Writes the dataset in awaited batches. Each further pass overwrites it in a scattered order. */
export async function fill(
  store: Store,
  data: Dataset,
  { batchSize = 1000, passes = 1 } = {},
): Promise<Measurement> {
  const operations = data.count * passes

  function pick(nth: number): Entry[] {
    const entries: Entry[] = []
    const end = Math.min((nth + 1) * batchSize, operations)
    for (let written = nth * batchSize; written < end; written++) {
      const version = (written / data.count) | 0
      const index = version === 0 ? written : scatter(written % data.count, data.count)
      entries.push({ key: data.key(index), value: data.value(index, version) })
    }
    return entries
  }

  const measurement = await drive(
    { tasks: 1, calls: Math.ceil(operations / batchSize), operations, sampleEvery: 1 },
    { pick, call: (entries) => store.batch(entries) },
  )
  checkWritten(store, data, data.count, passes - 1)
  return measurement
}
