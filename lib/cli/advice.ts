import { totalmem } from 'node:os'
import { InvalidArgumentError } from 'commander'
import { type Advice, advise as rank, type Workload } from '../compaction/policies'
import { sizeText } from './amounts'
import { UsageError } from './errors'
import type { JsonFlag } from './flags'
import { writeLines } from './output'
import { withStore } from './store'
import { toJson } from './text'

interface AdviseFlags
  extends JsonFlag, Pick<Workload, 'memory' | 'puts' | 'gets' | 'misses' | 'seeks' | 'ascending'> {
  data?: number
  entry?: number
  ram?: number
}

export function parseShare(text: string): number {
  if (/^\d{1,15}(\.\d+)?$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a number, 0 or more.')
}

const rounded = (amount: number): number => Number(amount.toPrecision(2))

function describe({ policy, options, tuning, expected }: Advice, place: number): string {
  const settings = Object.entries(options).map(([name, value]) => `${name}: ${value}`)
  return [
    `${place === 0 ? 'Choose' : '\nOr'} ${policy}({ ${settings.join(', ')} })`,
    `  tuning.memtableBytes  ${tuning.memtableBytes} (${sizeText(tuning.memtableBytes)})`,
    `  bytes written         ${rounded(expected.writeAmp)} for each that is put`,
    `  runs a seek reads     ${rounded(expected.runsPerSeek)}`,
    `  a delete sinks after  ${sizeText(expected.deleteLagBytes)} of writes`,
    `  cost of a call        ${rounded(expected.microsPerCall)} µs of processor and device`,
  ].join('\n')
}

async function dataBytesOf(directory: string | undefined, flags: AdviseFlags): Promise<number> {
  if (flags.data !== undefined) return flags.data
  if (directory === undefined) throw new UsageError("Give a store's directory, or --data.")
  const { disk } = await withStore(directory, (db) => db.stats())
  return Math.max(1, disk.live || disk.log)
}

export async function advise(directory: string | undefined, flags: AdviseFlags): Promise<void> {
  const { memory, entry, ascending, ram = totalmem(), puts, gets, misses, seeks } = flags
  const isMixGiven = [puts, gets, misses, seeks].some((share) => share !== undefined)
  const mix = isMixGiven ? { puts, gets, misses, seeks } : { puts: 1, gets: 1 }
  const dataBytes = await dataBytesOf(directory, flags)
  // The store maps its tables while they fit in half the machine's memory.
  const ranked = rank({
    dataBytes,
    memory,
    entryBytes: entry,
    ascending,
    fitsPageCache: dataBytes <= ram / 2,
    ...mix,
  })
  await writeLines(flags.json ? ranked.map(toJson) : ranked.map(describe))
}
