/** Finding damage, and salvaging what it has left. */
import { repairClosed, verifyClosed } from '../bridge/closed-store'
import type { NativeRepair, Problem } from '../bridge/types'
import { prefixEnd } from '../codec/bytes'
import { MAX_KEY_BYTES } from '../limits'
import { checkPath } from './path'

export interface Verification {
  ok: boolean
  /** One for each damaged file. */
  problems: Problem[]
}

export function verificationOf(problems: Problem[]): Verification {
  return { ok: problems.length === 0, problems }
}

/** Bounds for `range()` on a handle with `buffer` keys. Without `lt` they run to the last key. */
export interface SuspectRange {
  gte: Buffer
  lt?: Buffer
  /** Its name, unless it is the default one. */
  keyspace?: string
}

export interface RepairReport {
  /**
   * False if the store was sound. The rest then repeats the last repair, if no write has followed.
   */
  repaired: boolean
  /** `setAsideAs` is the file's new name, unless it was missing. */
  problems: (Problem & { setAsideAs?: string })[]
  /** Keys in these may be missing, stale or back from deletion. All others are right. */
  suspect: SuspectRange[]
  /** The sequence numbers that are known to be lost from the log, both ends included. */
  lostWrites: { first: number; last: number }[]
}

/** Reads every file of a closed store, even one that will not open, and changes nothing. */
export async function verify(path: string | URL): Promise<Verification> {
  return verificationOf(await verifyClosed(checkPath(path)))
}

/** Makes a damaged, closed store sound again. Damaged files are renamed, and never deleted. */
export async function repair(path: string | URL): Promise<RepairReport> {
  const outcome = await repairClosed(checkPath(path))
  return { ...outcome, suspect: outcome.suspect.map(toBounds) }
}

/** The core's bounds may be a byte longer than any key, which `range()` would refuse. */
function toBounds({ keyspace, lower, upper }: NativeRepair['suspect'][number]): SuspectRange {
  const gte = lower.subarray(0, MAX_KEY_BYTES)
  const lt = upper.length > MAX_KEY_BYTES ? prefixEnd(upper.subarray(0, MAX_KEY_BYTES)) : upper
  return { gte, ...(lt?.length ? { lt } : {}), ...(keyspace === '' ? {} : { keyspace }) }
}
