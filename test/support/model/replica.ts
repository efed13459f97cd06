/** Follows a store through its feed, and so must come to hold what the store does. */
import { equal, ok } from 'node:assert/strict'
import type { Change, Database } from 'varve'
import { LASTING_MS } from './expiry'
import type { Operations } from './operations'
import { SortedMap } from './sorted-map'
import type { Datum, World } from './world'

const text = (bytes?: Datum) => bytes?.toString('latin1')

export class Replica {
  model = new SortedMap()
  since: number | undefined

  constructor(since?: number) {
    this.since = since
  }

  /** Only a failed sync may cost the store its history. */
  async catchUp(world: World, db: Database<Datum, Datum>): Promise<void> {
    if (this.since === undefined) this.model = new SortedMap()
    try {
      for await (const change of db.changes({ since: this.since })) this.#apply(change)
    } catch (error) {
      if (error.code !== 'VARVE_HISTORY_GONE' || !world.setup.writesFail) throw error
      this.since = undefined
      await this.catchUp(world, db)
    }
  }

  #apply(change: Change<Datum, Datum>): void {
    if (this.since !== undefined) equal(change.seq, ++this.since)
    if (change.type === 'marker') {
      this.since = change.seq
    } else if (change.type === 'deleteRange') {
      this.model.deleteRange({ gte: text(change.range.gteBytes), lt: text(change.range.ltBytes) })
    } else {
      const { expiresAt = Infinity } = change.type === 'put' ? change : {}
      const lasts = expiresAt - change.time > LASTING_MS / 2
      this.model.set(text(change.key)!, lasts ? text(change.value) : undefined)
    }
  }
}

/** For a store that retains every commit. */
export async function checkWholeFeed(world: World, db: Database<Datum, Datum>, state: SortedMap) {
  const replica = new Replica(0)
  await replica.catchUp(world, db)
  ok(replica.model.equals(state), 'The whole feed does not give what the store holds.')
}

/** One replica lasts through all the crashes of a run, which must take back nothing that it has. */
export function following(): Operations {
  let replica = new Replica()
  async function follow(world: World): Promise<void> {
    await world.catchUp()
    if (world.random.oneIn(8)) replica = new Replica()
    await replica.catchUp(world, world.db)
    ok(replica.model.equals(world.model), 'The replica differs from the store.')
  }
  return { follow: [120, follow] }
}
