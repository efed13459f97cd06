import type { Holding } from './types'

const FIELDS = 7

/** A large store has thousands, and making objects natively costs twenty times as much. */
export function unpackHoldings(fields: Float64Array): Holding[] {
  return Array.from({ length: fields.length / FIELDS }, (_, index) => {
    const field = (at: number) => fields[index * FIELDS + at] ?? 0
    return {
      firstSeq: field(0),
      bytes: field(1),
      liveBytes: field(2),
      meanValueBytes: field(3),
      time: field(4),
      reads: field(5),
      isKept: field(6) !== 0,
    }
  })
}
