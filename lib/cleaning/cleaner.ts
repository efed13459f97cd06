import type { Session } from '../bridge/session'
import type { Holding, TreeNews } from '../bridge/tree-types'
import { Backoff } from '../compaction/backoff'
import { compressesPack } from '../compaction/compression'
import { totalBytes } from '../compaction/geometry'
import type { TreeView } from '../compaction/policy'
import { Deferred } from '../deferred'
import type { VarveError } from '../errors'
import { chooseCleaning, chooseToSweep, lagOf, liveBytesOf, type LogView } from './choice'

/** Once the live values have shrunk to this share of their peak, one pass over them is cheap. */
const SWEEP_AT_SHARE_OF_PEAK = 2 / 3

/** One pass over the holdings that there were at its start. */
interface Sweep {
  after: number
  last: number | undefined
  waiters: Deferred | undefined
}

/** Decides when the log is cleaned, and where. The scheduler gives it its turns. */
export class Cleaner {
  readonly backoff: Backoff
  /** As `lagOf` gives it, while a cleaning is running. */
  lag = 0
  readonly #session: Session
  #sweep: Sweep | undefined
  #peakBytes = 0
  /** Holdings by their first sequence numbers: those last asked for, and those that cannot be. */
  #asked: number[] = []
  readonly #damaged = new Set<number>()

  constructor(session: Session, retry: () => void) {
    this.#session = session
    this.backoff = new Backoff(retry)
  }

  /** Resolves once all that is worth cleaning now has been. */
  sweep(): Promise<void> {
    const waiters = this.#sweep?.waiters ?? new Deferred()
    this.#sweep = { after: 0, last: undefined, waiters }
    return waiters.promise
  }

  /** Damage lasts, and the file that has it would be chosen again and again. */
  fail(error: VarveError): void {
    this.backoff.fail()
    this.abandonSweep(error)
    if (error.code === 'VARVE_CORRUPTION')
      for (const firstSeq of this.#asked) this.#damaged.add(firstSeq)
  }

  abandonSweep(reason: unknown): void {
    this.#sweep?.waiters?.reject(reason)
    this.#sweep = undefined
  }

  /** Returns whether it has asked for a cleaning. */
  plan(news: TreeNews, view: TreeView): boolean {
    this.lag = 0
    if ((!news.hasLoggedValues && !this.#sweep) || !this.backoff.allows()) return false
    const { segmentBytes, largeBytes, compression } = this.#session.options
    const holdings = this.#session.tree.readHoldings()
    for (const holding of holdings) holding.isKept ||= this.#damaged.has(holding.firstSeq)
    const log = { holdings, tableBytes: totalBytes(view.levels), segmentBytes, largeBytes }
    if (news.isCleaning) {
      this.lag = lagOf(log)
      return false
    }
    // A merge that is running may be about to find more garbage, which would make it cheaper.
    const isQuiet = view.isQuiet && view.merges.length === 0
    this.#notePeak(liveBytesOf(holdings), isQuiet)
    const swept = this.#nextToSweep(log)
    const chosen = swept.length > 0 ? swept : chooseCleaning(log, isQuiet)
    const [first, last] = [chosen[0]?.firstSeq, chosen.at(-1)?.firstSeq]
    if (first === undefined || last === undefined) return false
    const compress = compressesPack(compression, chosen, view.now)
    if (!this.#session.tree.submitCleaning({ first, last, compress })) return true
    this.#asked = chosen.map(({ firstSeq }) => firstSeq)
    if (this.#sweep) this.#sweep.after = last
    return true
  }

  #notePeak(liveBytes: number, isQuiet: boolean): void {
    this.#peakBytes = Math.max(this.#peakBytes, liveBytes)
    if (!isQuiet || liveBytes >= SWEEP_AT_SHARE_OF_PEAK * this.#peakBytes) return
    this.#sweep ??= { after: 0, last: undefined, waiters: undefined }
    this.#peakBytes = liveBytes
  }

  /** Ends the sweep if there is none. */
  #nextToSweep(log: LogView): Holding[] {
    const sweep = this.#sweep
    if (!sweep) return []
    sweep.last ??= log.holdings.at(-1)?.firstSeq ?? 0
    const chosen = chooseToSweep(log, sweep.after, sweep.last)
    if (chosen.length > 0) return chosen
    this.#sweep = undefined
    sweep.waiters?.resolve()
    return []
  }
}
