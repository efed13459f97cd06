import { BLOCK, type Reply } from './addon'
import { SessionPart } from './channel'
import { type Page, type PageForm, pageOf } from './page'
import type { KeyRange } from './tree-types'
import type { ErasureStanding, Instant, VersionsRequest } from './types'

const AS_STORED: PageForm = {
  rowsLeft: Infinity,
  textKeys: false,
  textValues: false,
  counts: false,
}

/** A session's calls for the past, and for what has a deadline. */
export class HistoryCalls extends SessionPart {
  snapshotAsOf(instant: Instant): number {
    return this.calls.snapshotAsOf(this.id, instant)
  }

  snapshotOver(from: Instant | undefined, to: Instant): number {
    return this.calls.snapshotOver(this.id, from, to)
  }

  readVersionsSync(snapshot: number, request: VersionsRequest): Page {
    return this.#page(this.calls.readVersions(this.id, BLOCK, snapshot, request))
  }

  readVersions(snapshot: number, request: VersionsRequest): Promise<Page> {
    return this.channel.run(
      (ticket) => this.calls.readVersions(this.id, ticket, snapshot, request),
      (reply) => this.#page(reply as Reply),
    )
  }

  startGathering({ lower, upper }: KeyRange): number {
    return this.calls.startGathering(this.id, lower, upper)
  }

  hasGathered(snapshot: number): boolean {
    return this.calls.hasGathered(this.id, snapshot)
  }

  startDuties(): number {
    return this.calls.startDuties(this.id)
  }

  erasureStanding(): ErasureStanding {
    return this.calls.erasureStanding(this.id)
  }

  #page(reply: Reply): Page {
    return pageOf(this.channel.connection.shared, reply, AS_STORED)
  }
}
