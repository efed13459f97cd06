import { SessionPart } from './channel'
import type {
  Cleaning,
  Garbage,
  Holding,
  KeyRange,
  NativeStep,
  Slice,
  SliceRef,
  TreeNews,
} from './tree-types'

const HOLDING_FIELDS = 7

/** A large store has thousands, and making objects natively costs twenty times as much. */
function unpackHoldings(fields: Float64Array): Holding[] {
  return Array.from({ length: fields.length / HOLDING_FIELDS }, (_, index) => {
    const field = (at: number) => fields[index * HOLDING_FIELDS + at] ?? 0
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

/** A session's calls for watching its tree and the log's holdings, and for merging and cleaning. */
export class TreeCalls extends SessionPart {
  watchTree(listener: () => void): void {
    this.channel.connection.treeListeners.set(this.id, listener)
  }

  readTree(): TreeNews {
    return this.calls.readTree(this.id)
  }

  describeTree(): (KeyRange & { slices: Slice[] })[][] {
    return this.calls.describeTree(this.id)
  }

  treeGeneration(): number {
    return this.calls.treeGeneration(this.id)
  }

  waitForChange(generation: number, ms: number): number {
    return this.calls.waitForChange(this.id, generation, ms)
  }

  tableReads(slices: readonly SliceRef[]): number {
    return this.calls.tableReads(this.id, slices)
  }

  landmarks(slice: SliceRef): string[] {
    return this.calls.landmarks(this.id, slice)
  }

  unflushedGarbage(isThorough: boolean): Garbage[] {
    return this.calls.unflushedGarbage(this.id, isThorough)
  }

  noteIdle(): void {
    this.calls.noteIdle(this.id)
  }

  nextExpiries(): { entries: number; history: number } {
    return this.calls.nextExpiries(this.id)
  }

  readHoldings(): Holding[] {
    return unpackHoldings(this.calls.readHoldings(this.id))
  }

  submitCleaning({ first, last, compress }: Cleaning): boolean {
    return this.calls.submitCleaning(this.id, first, last, compress)
  }

  garbageBySlice(): { slice: number; garbage: Garbage }[] {
    return this.calls.garbageBySlice(this.id)
  }

  becomePlanner(policy: string): void {
    this.calls.becomePlanner(this.id, policy)
  }

  setPolicy(policy: string): void {
    this.calls.setPolicy(this.id, policy)
  }

  submitPlan(steps: readonly NativeStep[], state: string | undefined, retainAt: number): boolean {
    return this.calls.submitPlan(this.id, steps, state, retainAt)
  }
}
