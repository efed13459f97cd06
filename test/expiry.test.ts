import { setTimeout } from 'node:timers/promises'
import type { Database, OpenOptions } from 'varve'
import { describe, expect, test } from 'vitest'
import { idle } from './support/damage'
import { runChild } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { NAMES } from './support/policies'
import type { Clock } from './support/simulation/clock'
import { Disk } from './support/simulation/disk'
import { simulate } from './support/simulation/simulation'
import { indexes, keyAt, KiB, openAt, openTemp, tempDirectory } from './support/stores'
import { document, LARGE, LOGGING } from './support/values'

const MINUTE = 60_000

interface Setting {
  db: Database
  clock: Clock
  bytes(): number
  reopen(): Promise<Database>
}

function inSimulatedTime(options: OpenOptions, scenario: (setting: Setting) => Promise<void>) {
  return simulate(1, async ({ library, clock }) => {
    const disk = new Disk()
    const open = () => library.open(disk.directory, { ...LOGGING, ...options }) as Promise<Database>
    let db = await open()
    const bytes = () => disk.list().reduce((sum, file) => sum + disk.read(file).length, 0)
    await scenario({
      db,
      clock,
      bytes,
      reopen: async () => (await db.close(), (db = await open())),
    })
    await db.close()
  })
}

const PLACES = {
  'the memtable': () => undefined,
  'a table': (db: Database) => db.flush(),
  'the last level': (db: Database) => db.compact(),
}

describe.for([100, LARGE])('a value of %i bytes', (size) => {
  test.for(Object.entries(PLACES))('vanishes from %s on time, and uncovers nothing', ([, place]) =>
    inSimulatedTime({ compaction: idle }, async ({ db, clock, reopen }) => {
      db.putSync('key', 'older')
      await db.compact()
      db.putSync('key', document(1, size), { ttl: MINUTE })
      await place(db)
      const readAll = async (from: Database) => [
        [from.getSync('key'), await from.get('key'), ...(await from.getMany(['key']))],
        [
          from.hasSync('key'),
          from.keys().toArray(),
          await from.values({ reverse: true }).toArrayAsync(),
        ],
      ]
      await clock.sleep(MINUTE - 1000)
      expect(await readAll(db)).toEqual([
        Array(3).fill(document(1, size)),
        [true, ['key'], [document(1, size)]],
      ])
      await clock.sleep(1000)
      const nothing = [Array(3).fill(undefined), [false, [], []]]
      expect(await readAll(db)).toEqual(nothing)
      await db.flush()
      expect(await readAll(db)).toEqual(nothing)
      const reopened = await reopen()
      expect(await readAll(reopened)).toEqual(nothing)
      await reopened.compact()
      expect(await readAll(reopened)).toEqual(nothing)
      expect(reopened.stats().disk.live).toBe(0)
    }),
  )

  test.for(size === LARGE ? NAMES : ['adaptive', 'leveled'])(
    'gives its space back in an idle store under %s',
    (compaction) =>
      inSimulatedTime({ compaction }, async ({ db, clock, bytes, reopen }) => {
        const count = size === LARGE ? 1000 : 20_000
        for (const at of indexes(count)) {
          const index = (at * 7919) % count
          await db.put(
            keyAt(index),
            'v'.repeat(size),
            index % 10 === 0 ? {} : { ttl: (30 + (at % 30)) * MINUTE },
          )
        }
        await clock.sleep(10 * MINUTE)
        const before = bytes()
        const reopened = await reopen()
        await clock.sleep(55 * MINUTE)
        expect(bytes()).toBeLessThan(0.13 * before + 64 * KiB)
        expect(reopened.keys().toArray()).toHaveLength(count / 10)
      }),
  )
})

test('what expires in the memtable of an idle store is flushed away', () =>
  inSimulatedTime({}, async ({ db, clock, bytes }) => {
    for (const at of indexes(1000)) db.putSync(keyAt(at), 'v'.repeat(100), { ttl: MINUTE })
    await clock.sleep(MINUTE / 2)
    expect(bytes()).toBeGreaterThan(100 * KiB)
    await clock.sleep(MINUTE)
    expect(bytes()).toBeLessThan(10 * KiB)
  }))

test('a snapshot and a range keep the time at which they were made', () =>
  inSimulatedTime({}, async ({ db, clock }) => {
    for (const at of indexes(100)) db.putSync(keyAt(at), document(at), { ttl: MINUTE })
    const [snapshot, range] = [db.snapshot(), db.values()]
    await clock.sleep(2 * MINUTE)
    const later = db.snapshot()
    await db.compact()
    expect(range.toArray()).toEqual(indexes(100).map((at) => document(at)))
    expect([snapshot, later, db].map((view) => view.getSync(keyAt(5)))).toEqual([
      document(5),
      undefined,
      undefined,
    ])
    snapshot.close()
    await clock.sleep(5000)
    expect(db.stats().disk.live).toBe(0)
  }))

test("the keyspace's ttl is for the puts that give none", () =>
  inSimulatedTime({ ttl: MINUTE }, async ({ db, clock }) => {
    await db.put('default', '', { sync: true })
    await db.put('longer', '', { ttl: 3 * MINUTE })
    await db.put('never', '', { ttl: Infinity })
    await db.put('renewed', '')
    await db.batch([
      { type: 'put', key: 'batch default', value: '' },
      { type: 'put', key: 'batch never', value: '', expiresAt: Infinity },
    ])
    await clock.sleep(MINUTE / 2)
    await db.put('renewed', '')
    await clock.sleep(MINUTE / 2 + 100)
    expect(db.keys().toArray()).toEqual(['batch never', 'longer', 'never', 'renewed'])
    await clock.sleep(2 * MINUTE)
    expect(db.keys().toArray()).toEqual(['batch never', 'never'])
  }))

describe('by the real clock', () => {
  test('both kinds of expiry hold', async () => {
    const db = await openTemp()
    db.putSync('relative', '', { ttl: 20.5 })
    db.putSync('absolute', '', { expiresAt: Date.now() + 20 })
    db.putSync('later', '', { expiresAt: Date.now() + 3_600_000 })
    await setTimeout(30)
    expect(db.keys().toArray()).toEqual(['later'])
  })

  test('entries that are yet to expire do not keep the process alive', async () => {
    const reports = await runChild(async ({ open, report }, directory) => {
      const db = await open(directory, { ttl: 3_600_000 })
      await db.put('key', 'value')
      await db.flush()
      report(await db.get('key'))
    }, tempDirectory())
    expect(reports).toEqual(['value'])
  })

  test("a second handle has the keyspace's ttl, and may not ask for another", async () => {
    const directory = tempDirectory()
    await openAt(directory, { ttl: 5 })
    await expectRejection(
      openAt(directory, { ttl: Infinity }),
      'INVALID_ARGUMENT',
      /ttl is Infinity.* 5\./,
    )
    const second = await openAt(directory)
    second.putSync('key', '')
    await setTimeout(15)
    expect(second.hasSync('key')).toBe(false)
  })
})

test.for([
  { ttl: 0 },
  { ttl: -1 },
  { ttl: NaN },
  { ttl: '5' },
  { ttl: null },
  { expiresAt: new Date() },
  { ttl: 1, expiresAt: 1 },
])('%j is refused, and nothing is written', async (lifetime) => {
  const db = await openTemp()
  expectThrow(() => db.putSync('key', '', lifetime), 'INVALID_ARGUMENT', /ttl|expiresAt/)
  const operations = [
    { type: 'delete', key: '' },
    { type: 'put', key: 'key', value: '', ...lifetime },
  ]
  await expectRejection(db.batch(operations), 'INVALID_ARGUMENT', /Operation 1/)
  await expectRejection(db.delete('key', lifetime), 'INVALID_ARGUMENT', /cannot have/)
  expect(db.seq).toBe(0)
})
