import type { ReadKind } from './ledger'
import type { Mix } from './policy'

type Work = Omit<Mix, 'skew'>

/** Writing this many bytes counts as much as one read. */
const BYTES_PER_READ = 128

/** Everything is halved whenever it adds up to the work of filling this many memtables. */
const MEMTABLES_REMEMBERED = 8

/**
 * Keeps the recent mix of work. It fades by work done and not by time, so a pause changes nothing.
 */
export class MixMeter {
  work: Work = { gets: 0, seeks: 0, writtenBytes: 0 }
  readonly #maxReads: number

  constructor(memtableBytes: number) {
    this.#maxReads = (MEMTABLES_REMEMBERED * memtableBytes) / BYTES_PER_READ
  }

  noteReads(kind: ReadKind, count: number): void {
    this.#add(kind === 'gets' ? count : 0, kind === 'seeks' ? count : 0, 0)
  }

  noteFlush(bytes: number): void {
    this.#add(0, 0, bytes)
  }

  #add(moreGets: number, moreSeeks: number, moreBytes: number): void {
    const gets = this.work.gets + moreGets
    const seeks = this.work.seeks + moreSeeks
    const writtenBytes = this.work.writtenBytes + moreBytes
    const kept = gets + seeks + writtenBytes / BYTES_PER_READ > this.#maxReads ? 0.5 : 1
    this.work = { gets: kept * gets, seeks: kept * seeks, writtenBytes: kept * writtenBytes }
  }
}
