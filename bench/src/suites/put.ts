import { Dataset } from '../data/dataset.js'
import { drive } from '../measure/drive.js'
import type { SuiteContext } from './context.js'
import { checkWritten } from './fill.js'

const VARIANTS = [
  { row: 'put1', tasks: 1, durable: false },
  { row: 'put64', tasks: 64, durable: false },
  { row: 'durable64', tasks: 64, durable: true },
] as const

/** Each row puts new keys into an empty store, so that none pays for the row before. */
export async function putSuite(context: SuiteContext): Promise<void> {
  const { config } = context
  const data = new Dataset(config, Infinity, 100)
  for (const { row, tasks, durable } of VARIANTS) {
    await context.row(row, () =>
      context.withStore(row, { durable }, async (store) => {
        const measurement = await drive(
          { tasks, seconds: config.seconds },
          { pick: (nth) => nth, call: (index) => store.put(data.key(index), data.value(index)) },
        )
        checkWritten(store, data, measurement.operations)
        return measurement
      }),
    )
  }
}
