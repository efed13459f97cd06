import { MiB, scaled, type Config } from '../config.js'
import { Dataset } from '../data/dataset.js'
import { dropPageCache } from '../measure/files.js'
import { untilIdle } from '../measure/process.js'
import type { SuiteContext } from './context.js'
import { fill } from './fill.js'
import { measureGets } from './gets.js'

const cacheBytes = 128 * MiB

function coldDataset(config: Config): Dataset {
  return new Dataset(config, scaled(3_000_000, config), 1000)
}

/** Builds the store that every run reads, leaving no merge or recovery to warm the cache later. */
export async function prepareCold(context: SuiteContext): Promise<void> {
  await context.withStore('store', { cacheBytes }, async (store) => {
    await fill(store, coldDataset(context.config))
    await untilIdle()
  })
  await context.withStore('store', { cacheBytes }, untilIdle)
}

export async function coldSuite(context: SuiteContext): Promise<void> {
  const data = coldDataset(context.config)
  const limits = { tasks: 64, calls: scaled(40_000, context.config), sampleEvery: 1 }
  // Before opening, because the kernel keeps pages that are mapped.
  context.cachedShare = dropPageCache(context.directory)
  await context.row('cold64', () =>
    context.withStore('store', { cacheBytes, cold: true }, (store) =>
      measureGets(store, data, limits),
    ),
  )
}
