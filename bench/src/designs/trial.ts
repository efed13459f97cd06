import { Random } from '../data/random.js'
import { Meter } from '../measure/meter.js'
import { mean } from './arithmetic.js'
import { Observer } from './observer.js'
import { checkValue, ENTRY_BYTES, withStore, write } from './subject.js'
import {
  type Database,
  type Policy,
  slicesIn,
  type Stats,
  type StoreEvents,
  type TreeView,
} from './varve.js'
import { absentKey, type Workload, type WorkloadName, WORKLOADS } from './workloads.js'

export const MEMTABLE_BYTES = 512 * 1024

const READS = 4000

export interface TrialSpec {
  policy: Policy
  workload: WorkloadName
  /** How many memtables of keys and values it writes. */
  memtables: number
  /** Seeks are measured at this many even steps over the writes, each time after settling. */
  stops?: number
  /** How many gets follow the writes, with the policy watching. */
  gets?: number
}

export type Job = StoreEvents['compaction'][0]

/** For each read. */
export interface ReadCosts {
  blocksPerGet: number
  probesPerGet: number
  blocksPerMiss: number
  probesPerMiss: number
  /** A seek reads one block of every run. */
  runsPerSeek: number
}

/** The figures leave out any preloading. */
export interface Trial extends ReadCosts {
  /** Table bytes written for each byte of keys and values. */
  writeAmp: number
  /** Table bytes on disk for each byte of live keys and values. */
  spaceAmp: number
  jobs: Job[]
  largestJobBytes: number
  p999Ms: number
  maxMs: number
  /** The same as the policy saw it during the writes, on average. */
  runsWhileWriting: number
  /** The standard deviation of the upper nodes' sizes over their mean, on average. */
  sizeSpread: number
  /** At each stop. */
  runsPerSeekByStop: number[]
  /** The share of the preloaded tables that were never rewritten. */
  untouched: number
  observed: Observer
  /** The settled tree. */
  view: TreeView
}

async function measureReads(
  db: Database,
  observer: Observer,
  workload: Workload,
  count: number,
): Promise<ReadCosts> {
  await db.flush()
  await db.settle()
  observer.isFrozen = true
  const random = new Random('reads')
  const each = (read: () => void) => {
    const before = db.stats().reads
    for (let done = 0; done < READS; done++) read()
    const after = db.stats().reads
    return {
      blocks: (after.blocks - before.blocks) / READS,
      probes: (after.filterProbes - before.filterProbes) / READS,
    }
  }
  const present = () => workload.present(random.below(count))
  const gets = each(() => {
    const key = present()
    checkValue(key, db.getSync(key))
  })
  const misses = each(() => {
    if (db.hasSync(absentKey(random.below(count)))) throw new Error('an absent key was found')
  })
  const seeks = each(() => {
    const key = present()
    checkValue(key, db.values({ gte: key, limit: 1 }).toArray()[0])
  })
  observer.isFrozen = false
  return {
    blocksPerGet: gets.blocks,
    probesPerGet: gets.probes,
    blocksPerMiss: misses.blocks,
    probesPerMiss: misses.probes,
    runsPerSeek: seeks.blocks,
  }
}

const runsAt = ({ levels }: TreeView, key: string) =>
  slicesIn(levels, { lower: key, upper: `${key}\0` }).length

function spreadOf({ levels }: TreeView): number {
  const spreads = levels.slice(0, -1).map(({ nodes, bytes }) => {
    const average = Math.max(1, bytes / nodes.length)
    return Math.sqrt(mean(nodes.map((node) => (node.bytes / average - 1) ** 2)))
  })
  return mean(spreads)
}

const tableBytes = ({ written }: Stats) => written.flush + written.merge

export function runTrial(scratch: string, spec: TrialSpec): Promise<Trial> {
  const { stops = 1, gets = 0 } = spec
  const workload: Workload = WORKLOADS[spec.workload]
  const count = (spec.memtables * MEMTABLE_BYTES) / ENTRY_BYTES
  const observer = new Observer(spec.policy)
  return withStore(scratch, observer, MEMTABLE_BYTES, async (db) => {
    if (workload.isPreloaded) await write(db, WORKLOADS.uniform.keys(), [0, count])
    await db.flush()
    await db.settle()
    const preloaded = [...(observer.view?.tables.keys() ?? [])]
    const before = db.stats()
    observer.forget()
    const jobs: Job[] = []
    const shapes: { runs: number; spread: number }[] = []
    db.on('compaction', (job) => {
      const { view } = observer
      jobs.push(job)
      if (job.kind === 'flush' && view)
        shapes.push({ runs: runsAt(view, workload.present(shapes.length)), spread: spreadOf(view) })
    })

    const meter = new Meter()
    const random = new Random('writes')
    const keyOf = workload.keys(count, random)
    const costs: ReadCosts[] = []
    for (let stop = 1; stop <= stops; stop++) {
      const end = Math.floor((count * stop) / stops)
      await write(db, keyOf, [Math.floor((count * (stop - 1)) / stops), end], meter)
      for (let done = 0; done < gets; done++) await db.get(workload.present(random.below(end)))
      costs.push(await measureReads(db, observer, workload, workload.isPreloaded ? count : end))
    }
    const { p999Ms, maxMs } = meter.finish(count)

    const after = db.stats()
    const [view, lastCosts] = [observer.view, costs.at(-1)]
    if (!view || !lastCosts) throw new Error('nothing was measured')
    const liveEntries = workload.isPreloaded && workload.inserts ? 2 * count : count
    return {
      ...lastCosts,
      writeAmp:
        (tableBytes(after) - tableBytes(before)) / (after.written.user - before.written.user),
      spaceAmp: after.disk.tables / (liveEntries * ENTRY_BYTES),
      jobs,
      largestJobBytes: jobs.reduce((most, job) => Math.max(most, job.readBytes), 0),
      p999Ms,
      maxMs,
      runsWhileWriting: mean(shapes.map(({ runs }) => runs)),
      sizeSpread: mean(shapes.map(({ spread }) => spread)),
      runsPerSeekByStop: costs.map((each) => each.runsPerSeek),
      untouched: preloaded.filter((table) => view.tables.has(table)).length / preloaded.length,
      observed: observer,
      view,
    }
  })
}
