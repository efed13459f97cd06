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
    this.#set({ ...this.work, [kind]: this.work[kind] + count })
  }

  noteFlush(bytes: number): void {
    this.#set({ ...this.work, writtenBytes: this.work.writtenBytes + bytes })
  }

  #set({ gets, seeks, writtenBytes }: Work): void {
    const kept = gets + seeks + writtenBytes / BYTES_PER_READ > this.#maxReads ? 0.5 : 1
    this.work = { gets: kept * gets, seeks: kept * seeks, writtenBytes: kept * writtenBytes }
  }
}
