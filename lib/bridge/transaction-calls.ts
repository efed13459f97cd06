import { BLOCK, TRY } from './addon'
import { SessionPart } from './channel'

/** A session's calls for the states that transactions read, and for their claims. */
export class TransactionCalls extends SessionPart {
  snapshotAt({ seq, time }: { seq: number; time: number }): number {
    return this.calls.snapshotAt(this.id, seq, time)
  }

  stage(snapshot: number, entries: Buffer): number {
    return this.calls.stage(this.id, snapshot, entries)
  }

  claim(claim: number, reads: Buffer, writes: Buffer, leaseMs: number): number {
    return this.calls.claim(this.id, claim, reads, writes, leaseMs)
  }

  isClaimFirst(claim: number, mayBlock: boolean): boolean {
    return this.calls.isClaimFirst(this.id, mayBlock ? BLOCK : TRY, claim)
  }

  releaseClaim(claim: number): void {
    if (!this.channel.isClosed) this.calls.releaseClaim(this.id, claim)
  }
}
