/** Which term each write of a log is from. Replicas agree on every write of a term that they share. */
import type { Position } from '../map'

export interface Epoch {
  term: number
  /** It has the writes from this one to the next epoch's. */
  firstSeq: number
}

export interface Lineage {
  /** Oldest first. The last few may lie beyond the end of a backup's log. */
  readonly epochs: readonly Epoch[]
  readonly seq: number
}

/** A replica that has missed more terms than this is copied afresh. */
const MAX_EPOCHS = 256

export function withNewTerm({ epochs, seq }: Lineage, term: number): Epoch[] {
  const begun = epochs.filter(({ firstSeq }) => firstSeq <= seq + 1)
  return [...begun.slice(1 - MAX_EPOCHS), { term, firstSeq: seq + 1 }]
}

export function positionOf({ epochs, seq }: Lineage): Position {
  return { term: epochs.findLast(({ firstSeq }) => firstSeq <= seq)?.term ?? 0, seq }
}

/** The last write that both have. Nothing if they have no term in common. */
export function lastSharedSeq(ours: Lineage, theirs: Lineage): number | undefined {
  const terms = new Set(theirs.epochs.map(({ term }) => term))
  const shared = ours.epochs.findLast(({ term }) => terms.has(term))
  if (!shared) return undefined
  const endIn = ({ epochs, seq }: Lineage) =>
    Math.min(seq, (epochs.find(({ term }) => term > shared.term)?.firstSeq ?? Infinity) - 1)
  return Math.min(endIn(ours), endIn(theirs))
}
