import { performance } from 'node:perf_hooks'
import type { Dataset } from '../data/dataset.js'
import { slotOf } from '../data/values.js'
import type { Store } from '../engines/store.js'
import { Meter } from '../measure/meter.js'
import type { Measurement } from '../results.js'

/** Ties a key to its value. Reading their characters also forces any lazy decoding. */
function digest(key: string, slot: number, valueBytes: number): number {
  return Math.imul(key.charCodeAt(key.length - 1), slot + valueBytes)
}

function expectedDigest(data: Dataset): number {
  let sum = 0
  for (let index = 0; index < data.count; index++) {
    sum = (sum + digest(data.key(index), data.slot(index), data.valueBytes)) | 0
  }
  return sum
}

/** Scans whole passes, at least one, until the time is up. */
export async function measureScan(
  store: Store,
  data: Dataset,
  seconds: number,
): Promise<Measurement> {
  const expected = expectedDigest(data)
  const meter = new Meter()
  let passes = 0
  do {
    let count = 0
    let sum = 0
    await store.scan((key, value) => {
      count++
      sum = (sum + digest(key, slotOf(value), value.length)) | 0
    })
    if (count !== data.count) throw new Error(`scan gave ${count} entries, not ${data.count}`)
    if (sum !== expected) throw new Error('scan gave wrong keys or values')
    passes++
  } while (performance.now() - meter.startMs < seconds * 1000)
  const measurement = meter.finish(passes * data.count)

  // Comparing strings would be a large share of a fast scan, so order is checked off the clock.
  let previous = ''
  await store.scan((key) => {
    if (key <= previous) throw new Error(`scan gave ${key} after ${previous}`)
    previous = key
  })
  return measurement
}
