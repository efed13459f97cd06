/** The feed through power cuts, full disks and long stretches of time. */
import { expect, test } from 'vitest'
import { changesOf, RETAINING, seqsOf } from './support/changes'
import { Disk } from './support/simulation/disk'
import { simulate } from './support/simulation/simulation'
import { fill, keyAt, KiB, TINY } from './support/stores'

test.for([{ since: 0 }, {}])('what it has given survives a power cut: %j', (options) =>
  simulate(1, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory, TINY)
    fill(db, 100)
    expect((await db.changes(options).next()).value?.type).toBe('put')
    for (let cuts = 0; cuts < 10; cuts++)
      expect((await library.open(disk.after('power cut').directory, TINY)).seq).toBe(100)
  }),
)

test('history stays as long as it is retained, and then goes by itself', () =>
  simulate(1, async ({ library, clock }) => {
    const db = await library.open(new Disk().directory, { ...TINY, changes: { retain: 60_000 } })
    fill(db, 1000)
    await db.flush()
    await clock.sleep(30_000)
    fill(db, 1000)
    await db.compact()
    await clock.sleep(25_000)
    expect(await seqsOf(db, 0)).toHaveLength(2000)
    await clock.sleep(10_000)
    await expect(seqsOf(db, 0)).rejects.toMatchObject({ code: 'VARVE_HISTORY_GONE' })
    expect(await seqsOf(db, 1000)).toHaveLength(1000)
    await clock.sleep(30_000)
    expect(db.stats().disk.log).toBeLessThan(KiB)
  }))

test('a full disk costs no history', () =>
  simulate(1, async ({ library }) => {
    const disk = new Disk()
    const db = await library.open(disk.directory, RETAINING)
    fill(db, 10)
    disk.fail(0, 'ENOSPC', true)
    await expect(db.put('refused', '')).rejects.toMatchObject({ code: 'VARVE_NO_SPACE' })
    disk.heal()
    await db.resume()
    await db.put('after', '')
    expect((await changesOf(db, { since: 0 })).map(({ key }) => key).slice(9)).toEqual([
      keyAt(1),
      'after',
    ])
  }))
