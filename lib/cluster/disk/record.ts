/** The file `varve.replica`, in which a replica remembers what its log cannot tell. */
import { existsSync, readFileSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { checkArray, checkBoolean, checkInteger, checkObject } from '../../checks'
import { laterFormat } from '../../errors'
import type { Epoch } from '../replica/epochs'
import type { ReplicaRecord } from '../replica/replica'
import { ifMissing, replaceFile, syncPath } from './files'

const NAME = 'varve.replica'

/** Rises when an older Varve would misread a region's directory. */
const FORMAT = 1

/** In place of a boot's id, once all has been synced. */
export const SHUT_DOWN = 'shut down'

export interface StoredRecord extends ReplicaRecord {
  /** The log may have lost what had not been synced. */
  hasRebooted: boolean
}

/** Changes whenever the page cache is lost. Not all systems have it. */
function bootId(): string | undefined {
  const path = '/proc/sys/kernel/random/boot_id'
  return existsSync(path) ? readFileSync(path, 'utf8').trim() : undefined
}

function checkEpoch(value: unknown): Epoch {
  const { term, firstSeq } = checkObject(value, 'An epoch')
  return { term: checkInteger(term, 'term', 1), firstSeq: checkInteger(firstSeq, 'firstSeq', 1) }
}

/** Nothing if it is missing or damaged. Throws if it is of a later format. */
export async function readRecord(directory: string): Promise<StoredRecord | undefined> {
  const text = await readFile(join(directory, NAME), 'utf8').catch(ifMissing(''))
  let format: number
  try {
    const { epochs, isWhole, boot, ...rest } = checkObject(JSON.parse(text), 'A record')
    format = checkInteger(rest.format, 'format', 1)
    if (format <= FORMAT) {
      return {
        epochs: checkArray(epochs, 'epochs').map(checkEpoch),
        isWhole: checkBoolean(isWhole, 'isWhole'),
        hasRebooted: boot === undefined || (boot !== SHUT_DOWN && boot !== bootId()),
      }
    }
  } catch {
    return undefined
  }
  throw laterFormat(directory, format, FORMAT)
}

export async function writeRecord(
  directory: string,
  { epochs, isWhole }: ReplicaRecord,
  boot = bootId(),
): Promise<void> {
  const text = JSON.stringify({ format: FORMAT, epochs, isWhole, boot })
  await replaceFile(join(directory, NAME), Buffer.from(text))
  await syncPath(directory)
}
