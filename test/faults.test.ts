import { leveled } from 'varve/policies'
import { expect, test } from 'vitest'
import { failEveryCall } from './support/faults/failures'
import { expectEveryKindOfChange } from './support/faults/workload'
import { addon } from './support/simulation/addon'
import { Disk } from './support/simulation/disk'
import { simulate } from './support/simulation/simulation'
import { fill, keyAt, TINY, valueAt } from './support/stores'
import { cases, EXHAUSTIVE, policyCases } from './support/subjects'
import { tally } from './support/tally'

test.for([...cases(), ...policyCases()])(
  'any call may fail: $name, seed $seed',
  EXHAUSTIVE,
  async ({ run }) => {
    const { calls, faults } = await failEveryCall(run)
    tally({ 'failed calls': faults.length })
    expectEveryKindOfChange(calls, run())
    expect(faults).not.toEqual([])
  },
)

test('a merge that fails is retried at doubling intervals, and at last succeeds by itself', () =>
  simulate(1, async ({ library, clock }) => {
    const disk = new Disk()
    let mayMerge = false
    const eager = leveled({ depth: 1 })
    const plan = (view) => (mayMerge ? eager.plan(view) : { steps: [] })
    const db = await library.open(disk.directory, { ...TINY, compaction: { ...eager, plan } })
    fill(db, 1000)
    await db.flush()

    const failedAt: number[] = []
    db.on('error', () => failedAt.push(clock.now()))
    disk.fail(0, 'ENOSPC', true)
    mayMerge = true
    await expect(db.settle()).rejects.toMatchObject({ code: 'VARVE_NO_SPACE' })
    await clock.sleep(5000)
    const pauses = failedAt.slice(1).map((time, at) => Math.round((time - failedAt[at]) / 100))
    expect(pauses).toEqual([1, 2, 4, 8, 16])

    disk.heal()
    await clock.sleep(5000)
    expect(db.stats().written.merge).toBeGreaterThan(0)
  }))

test('settle tries a flush again that has failed since the call', () =>
  simulate(1, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory, TINY)
    db.on('error', () => undefined)
    const settled = db.settle()
    while (addon.runThreads());

    // All this comes before the event loop hears that the first stage of settling is over.
    const isSealed = () => disk.list().filter((name) => name.endsWith('.vlog')).length > 1
    for (let at = 0; !isSealed(); at++) db.putSync(keyAt(at), valueAt(at))
    disk.fail(0, 'EMFILE', true)
    while (addon.runThreads());
    disk.heal()
    db.putSync('last', 'which notices the failure')
    expect(db.stats().written.flush).toBe(0)
    await settled
    expect(db.stats().written.flush).toBeGreaterThan(0)
  }))
