/** Operations with entries that expire. They need the simulated clock. */
import type { Operations } from './operations'
import type { World } from './world'

/** Longer than any run. */
export const LASTING_MS = 10 * 24 * 3600 * 1000

/** Longer than any write is held up. */
const BRIEF_MS = 5000

function putEach(world: World, lifetime: object, isKept: boolean) {
  const { db, generate, random } = world
  const rows = Array.from({ length: random.between(1, 30) }, () => [
    generate.key(),
    generate.value(),
  ])
  const operations = rows.map(([key, value]) => ({
    type: 'put' as const,
    key: world.encode(key),
    value: world.encode(value),
    ...lifetime,
  }))
  const outcome = world.write(
    (model) => rows.forEach(([key, value]) => model.set(key, isKept ? value : undefined)),
    (options) => db.batch(operations, options),
  )
  return { rows, outcome }
}

/** To the journal these are deletes, since no store is checked before they have expired. */
async function outlive(world: World): Promise<void> {
  await world.catchUp()
  try {
    const { rows, outcome } = putEach(world, { ttl: BRIEF_MS }, false)
    await outcome
    const { length } = world.journal
    await world.catchUp()
    if (world.journal.hasFailed(length - 1)) return
    const model = world.model.copy()
    for (const [key, value] of rows) model.set(key, value)
    const [key] = rows[0]
    world.agree(world.db.getSync(world.encode(key)), model.get(key), ['get before expiry', key])
    if (world.random.oneIn(3)) world.snapshots.unshift({ view: world.db.snapshot(), model })
    if (world.random.oneIn(2)) await world.durably(() => world.db.flush())
  } finally {
    await world.sleep(BRIEF_MS + 1)
  }
}

export const EXPIRY: Operations = {
  putLasting: [150, (w) => putEach(w, { ttl: LASTING_MS }, true).outcome],
  putExpired: [60, (w) => putEach(w, { expiresAt: 1 }, false).outcome],
  outlive: [40, outlive],
}
