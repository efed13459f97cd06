import { scaled } from '../config.js'
import { Dataset } from '../data/dataset.js'
import type { SuiteContext } from './context.js'
import { fill } from './fill.js'

export async function ingestSuite(context: SuiteContext): Promise<void> {
  const data = new Dataset(context.config, scaled(8_000_000, context.config), 100)
  const measurement = await context.withStore('store', {}, (store) => fill(store, data))
  context.record('ingest', measurement)
  context.record('worst-batch', measurement)
}

export function largeSuite(context: SuiteContext): Promise<void> {
  const data = new Dataset(context.config, scaled(250_000, context.config), 4096)
  return context.row('large', () =>
    context.withStore('store', {}, (store) => fill(store, data, { batchSize: 100, passes: 4 })),
  )
}
