import { checkBoolean, checkFields, checkInteger, checkNumber } from '../../checks'
import { invalidArgument } from '../../errors'
import {
  DEFAULT_MEMORY,
  GiB,
  MAX_KEY_BYTES,
  MAX_VALUE_BYTES,
  MIN_MEMORY,
  MIN_TUNED_BYTES,
} from '../../limits'
import { ADAPTIVE_DEFAULTS } from '../policies/adaptive'
import type { PolicyName } from '../policies/by-name'
import { falsePositiveRate, garneringShape, leveledShape, type Shape, stackedShape } from './models'

/** Sizes are bytes. The four kinds of call count only in proportion. */
export interface Workload {
  dataBytes: number
  /** The store's option. The default is 256 MiB. */
  memory?: number
  /** A key and its value. The default is 256. */
  entryBytes?: number
  puts?: number
  gets?: number
  /** Gets of keys that are absent. */
  misses?: number
  /** Short ranges. */
  seeks?: number
  /** Whether keys are written in order. */
  ascending?: boolean
  /** Whether the tables fit in the kernel's page cache. The default is false. */
  fitsPageCache?: boolean
}

export interface Advice {
  policy: PolicyName
  /** For its factory. */
  options: Record<string, number>
  tuning: { memtableBytes: number }
  expected: {
    /** Table bytes written for each byte put. */
    writeAmp: number
    runsPerSeek: number
    /** How much has to be written before a delete meets the oldest data by itself. */
    deleteLagBytes: number
    /** Of processor and device time together. It serves to rank, and foretells no throughput. */
    microsPerCall: number
  }
}

const FIELDS = [
  'dataBytes',
  'memory',
  'entryBytes',
  'puts',
  'gets',
  'misses',
  'seeks',
  'ascending',
  'fitsPageCache',
] satisfies (keyof Workload)[]

/** Rough, for an NVMe device. */
const MICROS = { perByteWritten: 0.003, perProbe: 0.06, perBlock: 0.8, perDeviceRead: 25 }

/** What an entry takes beyond its key and value. */
const MEMTABLE_OVERHEAD = 64
const TABLE_OVERHEAD = 16

/** Costs this close are within the models' error, and then the simpler choice stands. */
const TOLERANCE = 1.05

/** The defaults come first. */
const MEMTABLE_SHARES = [8, 4, 16, 32]
const FILTER_BITS = [10, 14, 6]

function checkWorkload(workload: unknown): Required<Workload> {
  const given = checkFields(workload, 'The workload', FIELDS)
  const share = (name: string) =>
    checkNumber(given[name] ?? 0, `The workload's ${name}`, 0, Number.MAX_SAFE_INTEGER)
  const flag = (name: string) => checkBoolean(given[name] ?? false, `The workload's ${name}`)
  const calls = {
    puts: share('puts'),
    gets: share('gets'),
    misses: share('misses'),
    seeks: share('seeks'),
  }
  if (Object.values(calls).every((count) => count === 0))
    throw invalidArgument('The workload must have some puts, gets, misses or seeks.')
  return {
    dataBytes: checkInteger(given.dataBytes, "The workload's dataBytes", 1),
    memory: checkInteger(given.memory ?? DEFAULT_MEMORY, "The workload's memory", MIN_MEMORY),
    entryBytes: checkInteger(
      given.entryBytes ?? 256,
      "The workload's entryBytes",
      1,
      MAX_KEY_BYTES + MAX_VALUE_BYTES,
    ),
    ...calls,
    ascending: flag('ascending'),
    fitsPageCache: flag('fitsPageCache'),
  }
}

type Candidate = Pick<Advice, 'policy' | 'options'> & { shape: Shape }

function* candidates(data: number, fill: number, ascending: boolean): Iterable<Candidate> {
  if (ascending) {
    yield { policy: 'adaptive', options: {}, shape: { writeAmp: 1, runs: 1, above: 0 } }
    return
  }
  // It finds its own depth, so that is no option to give it.
  for (let depth = ADAPTIVE_DEFAULTS.depth; depth >= 2; depth--)
    yield { policy: 'adaptive', options: {}, shape: stackedShape(data, fill, depth) }
  for (const depth of [4, 2, 1, 8]) {
    for (const ratio of [10, 6, 4, 20]) {
      yield {
        policy: 'leveled',
        options: { ratio, depth },
        shape: leveledShape(data, fill, ratio, depth),
      }
      for (const taper of [0.8, 0.4])
        yield {
          policy: 'garnering',
          options: { ratio, depth, taper },
          shape: garneringShape(data, fill, ratio, depth, taper),
        }
    }
  }
}

function costOf(
  work: Required<Workload>,
  shape: Shape,
  memtableBytes: number,
  filterBits: number,
): Advice['expected'] {
  const { dataBytes, entryBytes, puts, gets, misses, seeks } = work
  // Filters are wanted most, so they are what the cache holds first.
  const cacheBytes = work.fitsPageCache ? Infinity : (7 / 8) * work.memory - 3 * memtableBytes
  const filterBytes = ((dataBytes / entryBytes) * filterBits) / 8
  const uncached = (bytes: number, room: number) => Math.max(0, 1 - Math.max(0, room) / bytes)
  const probe = MICROS.perProbe + uncached(filterBytes, cacheBytes) * MICROS.perDeviceRead
  const block =
    MICROS.perBlock + uncached(dataBytes, cacheBytes - filterBytes) * MICROS.perDeviceRead
  const wasted = probe + falsePositiveRate(filterBits) * block

  const writeAmp = shape.writeAmp * (1 + (TABLE_OVERHEAD + filterBits / 8) / entryBytes)
  const micros =
    puts * writeAmp * entryBytes * MICROS.perByteWritten +
    gets * ((shape.runs - 1) * wasted + probe + block) +
    misses * shape.runs * wasted +
    seeks * shape.runs * (probe + block)
  return {
    writeAmp,
    runsPerSeek: shape.runs,
    deleteLagBytes: Math.round(shape.above * memtableBytes),
    microsPerCall: micros / (puts + gets + misses + seeks),
  }
}

/** The best settings for each policy that has a model, from the one to choose down. */
export function advise(workload: Workload): Advice[] {
  const work = checkWorkload(workload)
  const tableEntryBytes = work.entryBytes + TABLE_OVERHEAD
  const fill = tableEntryBytes / (work.entryBytes + MEMTABLE_OVERHEAD)
  const all: Advice[] = []
  for (const share of MEMTABLE_SHARES) {
    const memtableBytes = Math.min(Math.max(Math.floor(work.memory / share), MIN_TUNED_BYTES), GiB)
    const data = Math.max(1, ((work.dataBytes / work.entryBytes) * tableEntryBytes) / memtableBytes)
    for (const filterBits of FILTER_BITS) {
      for (const { policy, options, shape } of candidates(data, fill, work.ascending)) {
        const expected = costOf(work, shape, memtableBytes, filterBits)
        all.push({
          policy,
          options: { ...options, filterBits },
          tuning: { memtableBytes },
          expected,
        })
      }
    }
  }

  const ranked: Advice[] = []
  for (
    let left = all;
    left.length > 0;
    left = left.filter(({ policy }) => policy !== ranked.at(-1)?.policy)
  ) {
    const least = Math.min(...left.map(({ expected }) => expected.microsPerCall))
    const isGoodEnough = ({ expected }: Advice) => expected.microsPerCall <= TOLERANCE * least
    ranked.push(...left.filter(isGoodEnough).slice(0, 1))
  }
  return ranked
}
