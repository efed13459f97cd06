/** Whether `adaptive` keeps up with the best fixed policy for each load. */
import { MiB } from '../config.js'
import { Random } from '../data/random.js'
import { rate, ratio, table } from '../report/format.js'
import { checkValue, ENTRY_BYTES, valueOf, withStore, write } from './subject.js'
import { type Database, POLICIES, type PolicyName } from './varve.js'
import { type Workload, WORKLOADS } from './workloads.js'

const MEMTABLE_BYTES = 2 * MiB
const COUNT = (100 * MEMTABLE_BYTES) / ENTRY_BYTES
const READS_PER_WRITE = 19
const ROWS_PER_SEEK = 20

/** The best of many single runs is partly luck, so these few are run again, in turns. */
const FINALISTS = 3
const ROUNDS = 3

interface Load {
  isPreloaded: boolean
  /** Gives the timed part, which says how many operations it did. */
  prepare(db: Database): () => Promise<number>
}

function writing(workload: Workload): Load {
  return {
    isPreloaded: workload.isPreloaded,
    prepare(db) {
      const keyOf = workload.keys(COUNT, new Random('writes'))
      return () => write(db, keyOf, [0, COUNT]).then(() => COUNT)
    },
  }
}

function reading(operations: number, read: (db: Database, key: string) => void): Load {
  const random = new Random('reads')
  const someKey = () => WORKLOADS.uniform.present(random.below(COUNT))
  return {
    isPreloaded: true,
    prepare: (db) => async () => {
      for (let done = 0; done < operations; done += READS_PER_WRITE + 1) {
        for (let at = 0; at < READS_PER_WRITE; at++) read(db, someKey())
        const key = someKey()
        await db.put(key, valueOf(key))
      }
      return operations
    },
  }
}

const LOADS: Record<string, Load> = {
  uniform: writing(WORKLOADS.uniform),
  skewed: writing(WORKLOADS['Zipf 0.99']),
  ascending: writing(WORKLOADS.ascending),
  'read-heavy': reading(800_000, (db, key) => checkValue(key, db.getSync(key))),
  'scan-heavy': reading(100_000, (db, gte) => {
    for (const [key, value] of db.range({ gte, limit: ROWS_PER_SEEK })) checkValue(key, value)
  }),
}

function perSecond(scratch: string, name: PolicyName, load: Load): Promise<number> {
  return withStore(scratch, POLICIES[name](), MEMTABLE_BYTES, async (db) => {
    if (load.isPreloaded) await write(db, WORKLOADS.uniform.keys(), [0, COUNT])
    await db.settle()
    const work = load.prepare(db)
    const startMs = performance.now()
    return (1000 * (await work())) / (performance.now() - startMs)
  })
}

const median = (rates: number[]): number =>
  rates.toSorted((a, b) => a - b)[rates.length >>> 1] ?? NaN

async function race(
  scratch: string,
  label: string,
  load: Load,
  names: PolicyName[],
  rounds: number,
) {
  const runners = names.map((name) => ({ name, rates: [] as number[] }))
  for (let round = 0; round < rounds; round++) {
    for (const { name, rates } of runners) {
      rates.push(await perSecond(scratch, name, load))
      console.error(`${label}, ${name}: ${rate(rates.at(-1) ?? NaN)}`)
    }
  }
  return runners
    .map(({ name, rates }) => ({ name, rate: median(rates) }))
    .sort((a, b) => b.rate - a.rate)
}

export async function compareThroughput(scratch: string, names: PolicyName[]): Promise<string> {
  const fixed = names.filter((name) => name !== 'adaptive')
  const rows: string[][] = []
  for (const [label, load] of Object.entries(LOADS)) {
    const heats = fixed.length > FINALISTS ? await race(scratch, label, load, fixed, 1) : undefined
    const finalists = heats?.slice(0, FINALISTS).map(({ name }) => name) ?? fixed
    const final = await race(scratch, label, load, ['adaptive', ...finalists], ROUNDS)
    const ours = final.find(({ name }) => name === 'adaptive')?.rate ?? NaN
    const best = final.find(({ name }) => name !== 'adaptive')
    const share = ours / (best?.rate ?? NaN)
    rows.push([
      label,
      rate(ours),
      `${best?.name} ${rate(best?.rate ?? NaN)}`,
      ratio(share),
      share >= 0.85 ? 'yes' : '**no**',
    ])
  }
  return table(['Load', 'adaptive', 'Best fixed policy', 'Ratio', 'Within 15%'], rows)
}
