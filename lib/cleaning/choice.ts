/** Which part of the log to clean next. Nothing here has a state or an effect. */
import type { Holding } from '../bridge/tree-types'

/**
 * How much garbage a busy store may have in its log, for each live byte. Under uniform overwrites
 * the most fragmented file is then about half dead, and cleaning writes a byte for each it frees.
 */
const GARBAGE_PER_LIVE_BYTE = 0.335

/** If it is small it may have this many segments of it, since those tend to die whole. */
const SPARE_SEGMENTS = 2

/** Writers are slowed from the first of these times the allowance, and much from the second. */
const PACING_FROM = 1.05
const PACING_HARD_FROM = 1.3

/** A quiet store cleans every file that is this dead, and a sweep every one that is this dead. */
const CHEAP_SHARE = 0.6
const SWEPT_SHARE = 0.1

/** This many neighbours that each fill less than this share of a segment are joined. */
const SCRAPS_AT_ONCE = 8
const SCRAP_SHARE = 1 / 16

export interface LogView {
  /** In order. */
  holdings: readonly Holding[]
  tableBytes: number
  segmentBytes: number
  largeBytes: number
}

const garbageIn = ({ bytes, liveBytes }: Holding): number => bytes - liveBytes
const deadShare = (holding: Holding): number => garbageIn(holding) / holding.bytes

export function liveBytesOf(holdings: readonly Holding[]): number {
  return holdings.reduce((sum, { liveBytes }) => sum + liveBytes, 0)
}

/** Merges will empty a file of medium values by themselves, so its garbage is half as urgent. */
function urgency(holding: Holding, { largeBytes }: LogView): number {
  if (holding.isKept) return 0
  return holding.meanValueBytes < largeBytes ? 0.5 : 1
}

/** The garbage that cleaning could free, over what is allowed. */
function loadOf(log: LogView, isQuiet = false): number {
  const liveBytes = liveBytesOf(log.holdings) + log.tableBytes
  const allowed = Math.max(
    GARBAGE_PER_LIVE_BYTE * liveBytes,
    isQuiet ? 1 : SPARE_SEGMENTS * log.segmentBytes,
  )
  return log.holdings.reduce((sum, each) => sum + urgency(each, log) * garbageIn(each), 0) / allowed
}

/** How far cleaning is behind: 0 while writers need not wait for it, and 1 when they must. */
export function lagOf(log: LogView): number {
  return Math.max(0, (loadOf(log) - PACING_FROM) / (PACING_HARD_FROM - PACING_FROM))
}

/** Neighbouring holdings to make one pack of, or none. */
export function chooseCleaning(log: LogView, isQuiet: boolean): Holding[] {
  const isDue = loadOf(log, isQuiet) >= 1
  let [best, most] = [-1, 0]
  for (const [at, holding] of log.holdings.entries()) {
    const worth = deadShare(holding) * (isDue ? urgency(holding, log) : 1)
    if (!holding.isKept && worth > most) [best, most] = [at, worth]
  }
  if (best >= 0 && (isDue || (isQuiet && most >= CHEAP_SHARE)))
    return withNeighbours(log, best, most)
  return scrapsIn(log)
}

/** The next for a sweep, which goes once through the holdings that begin in a range. */
export function chooseToSweep(log: LogView, after: number, last: number): Holding[] {
  const at = log.holdings.findIndex(
    (each) =>
      each.firstSeq > after &&
      each.firstSeq <= last &&
      !each.isKept &&
      deadShare(each) >= SWEPT_SHARE,
  )
  return at < 0 ? [] : withNeighbours(log, at, SWEPT_SHARE)
}

/** Those that are nearly as dead, or small, go along. Or packs would only ever get smaller. */
function withNeighbours({ holdings, segmentBytes }: LogView, at: number, share: number): Holding[] {
  let [start, end] = [at, at + 1]
  let liveBytes = holdings[at]?.liveBytes ?? 0
  const takes = (next: Holding | undefined): boolean => {
    if (!next || next.isKept || liveBytes + next.liveBytes > segmentBytes / 2) return false
    const isSmall = next.liveBytes <= Math.min(liveBytes, SCRAP_SHARE * segmentBytes)
    if (!isSmall && deadShare(next) < 0.9 * share) return false
    liveBytes += next.liveBytes
    return true
  }
  while (takes(holdings[start - 1])) start--
  while (takes(holdings[end])) end++
  return holdings.slice(start, end)
}

function scrapsIn({ holdings, segmentBytes }: LogView): Holding[] {
  let start = 0
  for (const [at, holding] of holdings.entries()) {
    if (holding.isKept || holding.liveBytes > SCRAP_SHARE * segmentBytes) start = at + 1
    else if (at + 1 - start === SCRAPS_AT_ONCE) return holdings.slice(start, at + 1)
  }
  return []
}
