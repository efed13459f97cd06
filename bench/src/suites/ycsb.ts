import { scaled } from '../config.js'
import { Dataset } from '../data/dataset.js'
import { Random, scatter, zipfian } from '../data/random.js'
import { drive } from '../measure/drive.js'
import { untilIdle } from '../measure/process.js'
import type { RowId } from '../rows.js'
import { Client } from './client.js'
import type { SuiteContext } from './context.js'
import { fill } from './fill.js'

type Operation = 'read' | 'update' | 'insert' | 'readLatest' | 'scan' | 'readModifyWrite'

/** In the order that YCSB recommends: those that insert come last. */
const MIXES: { row: RowId; share: number; of: Operation; otherwise: Operation }[] = [
  { row: 'ycsb-a', share: 0.5, of: 'read', otherwise: 'update' },
  { row: 'ycsb-b', share: 0.95, of: 'read', otherwise: 'update' },
  { row: 'ycsb-c', share: 1, of: 'read', otherwise: 'read' },
  { row: 'ycsb-f', share: 0.5, of: 'read', otherwise: 'readModifyWrite' },
  { row: 'ycsb-d', share: 0.95, of: 'readLatest', otherwise: 'insert' },
  { row: 'ycsb-e', share: 0.95, of: 'scan', otherwise: 'insert' },
]

function operations(
  client: Client,
  count: number,
  random: Random,
): Record<Operation, () => Promise<void>> {
  const rank = zipfian(count, random)
  const skewed = (): number => scatter(rank(), count)
  return {
    read: () => client.read(skewed()),
    update: () => client.update(skewed()),
    insert: () => client.insert(),
    readLatest: () => client.read(client.count - 1 - rank()),
    scan: () => client.seek(skewed(), 1 + random.below(100)),
    async readModifyWrite() {
      const index = skewed()
      await client.read(index)
      await client.update(index)
    },
  }
}

/** The core workloads from 64 tasks, with each 1,000-byte record as one value. */
export function ycsbSuite(context: SuiteContext): Promise<void> {
  const { config } = context
  const data = new Dataset(config, scaled(200_000, config), 1000)
  return context.withStore('store', {}, async (store) => {
    await fill(store, data)
    await untilIdle()
    const client = new Client(store, data)
    for (const { row, share, of, otherwise } of MIXES) {
      const random = new Random(row)
      const { [of]: usual, [otherwise]: other } = operations(client, data.count, random)
      await context.row(row, () =>
        drive(
          { tasks: 64, seconds: config.seconds },
          { pick: () => (random.fraction() < share ? usual : other), call: (run) => run() },
        ),
      )
    }
  })
}
