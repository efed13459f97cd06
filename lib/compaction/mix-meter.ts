import type { ReadKind } from './ledger'
import type { Mix } from './policy'

/** Writing this many bytes counts as much as one read. */
const BYTES_PER_READ = 128

/** Everything is halved whenever it adds up to the work of filling this many memtables. */
const MEMTABLES_REMEMBERED = 8

/** Keeps the recent mix of work. It fades by work done and not by time, so a pause changes nothing. */
export class MixMeter {
  mix: Mix = { gets: 0, seeks: 0, writtenBytes: 0, skew: 0 }
  readonly #maxReads: number

  constructor(memtableBytes: number) {
    this.#maxReads = (MEMTABLES_REMEMBERED * memtableBytes) / BYTES_PER_READ
  }

  noteReads(kind: ReadKind, count: number): void {
    this.#set({ ...this.mix, [kind]: this.mix[kind] + count })
  }

  noteFlush(bytes: number, skew: number): void {
    this.#set({ ...this.mix, writtenBytes: this.mix.writtenBytes + bytes, skew })
  }

  #set({ gets, seeks, writtenBytes, skew }: Mix): void {
    const kept = gets + seeks + writtenBytes / BYTES_PER_READ > this.#maxReads ? 0.5 : 1
    this.mix = { gets: kept * gets, seeks: kept * seeks, writtenBytes: kept * writtenBytes, skew }
  }
}
