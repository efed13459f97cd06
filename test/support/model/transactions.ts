/** Transactions across the keyspaces of ./keyspaces.ts, with writes that come between. */
import { equal } from 'node:assert/strict'
import type { KeyBounds, Transaction } from 'varve'
import { someKey, someKeyspace, someWrite, type Write, writeAll } from './keyspaces'
import type { Operations } from './operations'
import { isWithin, type SortedMap } from './sorted-map'
import type { Datum, World } from './world'

interface Played {
  keys: { name: string; key: string }[]
  ranges: { name: string; bounds: KeyBounds<string> }[]
  writes: Write[]
}

/** Every read must see `state` under the transaction's own writes. */
function play(world: World, tx: Transaction<Datum, Datum>, state: SortedMap): Played {
  const { generate, random } = world
  const played: Played = { keys: [], ranges: [], writes: [] }
  const own = state.copy()
  for (let left = random.between(1, 25); left >= 0; left--) {
    const name = someKeyspace(world)
    const view = tx.keyspace(world.keyspace(name))
    if (left === 0 || random.oneIn(2)) {
      const write = someWrite(world, name)
      tx.batchSync([write.operation])
      write.change(own)
      played.writes.push(write)
      // A range may be empty, and a transaction that writes nothing is never refused.
      if (left === 0 && write.operation.type === 'deleteRange') left++
    } else if (random.oneIn(4)) {
      const [bounds, reverse] = [generate.narrowBounds(), random.oneIn(2)]
      const rows = view.range({ ...world.encodeBounds(bounds), reverse }).toArray()
      world.agree(reverse ? rows.reverse() : rows, own.in(name).rows(bounds), [
        'tx.range',
        name,
        bounds,
      ])
      played.ranges.push({ name, bounds })
    } else {
      const key = someKey(world)
      world.agree(view.getSync(world.encode(key)), own.in(name).get(key), ['tx.get', name, key])
      played.keys.push({ name, key })
    }
  }
  return played
}

/** Puts one key, which is often among those that were read. Gives whether it is. */
async function interfere(world: World, { keys, ranges }: Played): Promise<boolean> {
  const { name, key } =
    keys.length > 0 && world.random.oneIn(3)
      ? world.random.pick(keys)
      : { name: someKeyspace(world), key: someKey(world) }
  const value = world.random.oneIn(3) ? undefined : world.generate.value()
  const [keyspace, stored] = [world.keyspace(name), world.encode(key)]
  const operation =
    value === undefined
      ? { type: 'delete', key: stored, keyspace }
      : { type: 'put', key: stored, value: world.encode(value), keyspace }
  const index = world.journal.length
  await writeAll(world, [{ name, operation, change: (model) => model.in(name).set(key, value) }])
  await world.catchUp()
  if (world.random.oneIn(3)) await world.durably(() => keyspace.compact())
  const wasRead =
    keys.some((read) => read.name === name && read.key === key) ||
    ranges.some((read) => read.name === name && isWithin(key, read.bounds))
  return wasRead && !world.journal.hasFailed(index)
}

/** It must be refused exactly if a write in between has touched what it read. */
async function transact(world: World): Promise<void> {
  await world.catchUp()
  const { db } = world
  let played!: Played
  let end!: { commit(): void; abandon(error: Error): void }
  const ended = new Promise<void>((commit, abandon) => (end = { commit, abandon }))
  const outcome = db.transaction(
    (tx) => {
      played = play(world, tx, world.model)
      return ended
    },
    { retries: 0 },
  )
  ended.catch(() => undefined)
  outcome.catch(() => undefined)
  try {
    while (!played) await Promise.race([outcome, world.sleep(0)])
    if (await interfere(world, played)) {
      end.commit()
      const refusal = await outcome.catch((error) => error)
      if (refusal?.code !== 'VARVE_CONFLICT')
        throw refusal ?? new Error('A stale transaction committed.')
      return
    }
    await world.write(
      (model) => played.writes.forEach(({ change }) => change(model)),
      ({ sync }) => (end.commit(), outcome.then(() => (sync ? db.sync() : undefined))),
    )
    await world.catchUp()
  } finally {
    end.abandon(new Error('Abandoned'))
  }
}

async function compareAndSwap(world: World): Promise<void> {
  await world.catchUp()
  const { generate, random } = world
  const [name, key] = [someKeyspace(world), someKey(world)]
  const keyspace = world.keyspace(name)
  const actual = world.model.in(name).get(key)
  const other = () => (random.oneIn(3) ? undefined : generate.value())
  const [expected, next] = [random.oneIn(3) ? other() : actual, other()]
  const [given, wanted] = [expected, next].map((value) =>
    value === undefined ? value : world.encode(value),
  )
  const swap = random.oneIn(2) ? keyspace.compareAndSwapSync : keyspace.compareAndSwap
  const call = async (options?: object) =>
    equal(await swap.call(keyspace, world.encode(key), given, wanted, options), expected === actual)
  if (expected !== actual) return call()
  await world.write((model) => model.in(name).set(key, next), call)
  await world.catchUp()
}

export const TRANSACTIONS: Operations = {
  transact: [300, transact],
  compareAndSwap: [150, compareAndSwap],
}
