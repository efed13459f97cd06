/** Tries a policy of one's own on the simulator, beside two built-in ones, and then on a store. */
import { open } from 'varve'
import { adaptive, leveled, Simulator } from 'varve/policies'
import { temporaryDirectory } from '../temporary'
import { tiered } from './tiered'

const KEYS = 20_011
const keyAt = (index: number) => `key${(index * 7919) % KEYS}`

function simulate(): void {
  for (const policy of [tiered(4), leveled(), adaptive()]) {
    const simulator = new Simulator(policy)
    for (let index = 0; index < KEYS; index++) simulator.put(keyAt(index))
    for (let index = 0; index < 100; index++) simulator.seek(keyAt(index))
    const { written, reads } = simulator.stats()
    const writeAmp = (written.flush + written.merge) / written.user
    console.log(
      `${policy.name}: ${writeAmp.toFixed(1)} bytes written for each, ${reads.runs / reads.seeks} runs a seek`,
    )
  }
}

async function tryOnStore(): Promise<void> {
  const options = { compaction: tiered(4), tuning: { memtableBytes: 128 * 1024 } }
  await using db = await open(temporaryDirectory(), options)
  for (let index = 0; index < KEYS; index++) db.putSync(keyAt(index), 'x'.repeat(100))
  await db.settle()
  console.log(`A store with ${db.countSync()} keys has ${db.stats().levels.length} levels.`)
}

simulate()
void tryOnStore()
