/** What a policy is shown by a real store, and what the store makes of its plans. */
import { readFileSync, truncateSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import { type Database, repair, type StoreEvents } from 'varve'
import {
  dividers,
  type Plan,
  type Policy,
  type Step,
  temporal,
  type TreeView,
} from 'varve/policies'
import { describe, expect, test } from 'vitest'
import { repackSparseTable } from '../dist/compaction/toolkit/repack'
import { copyOf, namesIn } from './support/damage'
import { runWorker } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { NAMES } from './support/policies'
import {
  fill,
  indexes,
  keyAt,
  KiB,
  MiB,
  openAt,
  openTemp,
  PATIENTLY,
  tempDirectory,
  TINY,
  valueAt,
} from './support/stores'

/** Does nothing but what it is told. */
class Puppet implements Policy {
  readonly name = 'puppet'
  view!: TreeView
  retainAt: number | undefined
  #next: ((view: TreeView) => Step[]) | undefined

  plan(view: TreeView): Plan {
    this.view = view
    const steps = this.#next?.(view) ?? []
    this.#next = undefined
    return { steps, retainAt: this.retainAt }
  }

  async do(db: Database, steps: (view: TreeView) => Step[] = () => []): Promise<void> {
    await db.settle()
    this.#next = steps
    await db.settle()
  }

  slices(level: number) {
    return this.view.levels[level].nodes.flatMap((node) => node.slices)
  }
}

async function puppetStore(tuning = {}) {
  const puppet = new Puppet()
  const directory = tempDirectory()
  return { puppet, directory, db: await openAt(directory, { compaction: puppet, tuning }) }
}

async function flushKeys(db: Database, which: number[], value = valueAt): Promise<void> {
  for (const index of which) db.putSync(keyAt(index), value(index))
  await db.flush()
}

describe('slices', () => {
  const splits = () =>
    [100, 200, 300].map((at): Step => ({ kind: 'split', level: 0, key: keyAt(at) }))

  test('a flush gives each node just its own keys, counted exactly, and none to the others', async () => {
    const { db, puppet, directory } = await puppetStore()
    await puppet.do(db, splits)
    db.putSync(keyAt(5), 'overwritten')
    await flushKeys(db, [5, 7, ...indexes(50).map((at) => 310 + at)])
    const expected = [
      { lower: keyAt(5), upper: `${keyAt(7)}\0`, entries: 2, writes: 3 },
      { lower: keyAt(310), upper: `${keyAt(359)}\0`, entries: 50, writes: 50 },
    ]
    await puppet.do(db)
    expect(puppet.slices(0)).toMatchObject(expected)
    expect(puppet.view.levels[0].bytes).toBe(puppet.view.fileBytes)
    await db.close()
    await puppet.do(await openAt(directory, { compaction: puppet }))
    expect(puppet.slices(0)).toMatchObject(expected)
  })

  test('a range delete reaches the nodes between its keys', async () => {
    const { db, puppet } = await puppetStore()
    await flushKeys(db, indexes(400))
    await puppet.do(db, splits)
    db.deleteRangeSync({ gte: keyAt(50), lt: keyAt(350) })
    await flushKeys(db, [0, 399])
    expect(db.keys().toArray()).toHaveLength(100)
    expect(db.getSync(keyAt(250))).toBeUndefined()
  })

  test('copying out what is left of a table with a range delete fills no gap', async () => {
    const { puppet, db } = await puppetStore()
    await flushKeys(db, [15])
    await puppet.do(db, () => [
      { kind: 'addLevel', level: 1 },
      { kind: 'move', slices: puppet.slices(0), level: 1 },
      ...splits(),
    ])
    await db.deleteRange({ gte: keyAt(10), lt: keyAt(20) })
    await flushKeys(db, indexes(400))
    await puppet.do(db, () => [{ kind: 'merge', slices: puppet.slices(0).slice(1, 3), level: 1 }])

    // Or a policy could merge the gap down, and have the rest copied out, again and again.
    const eagerly = { overall: 0, perTable: 0.1, slackBytes: 0 }
    const repack = (view: TreeView) => [...repackSparseTable(view, 10, eagerly)].flat()
    await puppet.do(db, repack)
    await puppet.do(db, repack)
    expect(puppet.view.fileBytes).toBe(puppet.view.levels[0].bytes + puppet.view.levels[1].bytes)
    expect(puppet.slices(0)).toMatchObject([{ upper: `${keyAt(99)}\0` }, { lower: keyAt(300) }])
  })

  test('landmarks divide a slice evenly', async () => {
    const { db, puppet } = await puppetStore()
    await flushKeys(db, indexes(10_000))
    await puppet.do(db)
    const quarters = dividers(puppet.view, puppet.slices(0), 4)
    const counts = quarters.map((lt) => Math.round(db.keys({ lt }).toArray().length / 500))
    expect(counts).toEqual([5, 10, 15])
  })

  test('a deep stack that was trimmed at one key is divided evenly too', async () => {
    const { db, puppet } = await puppetStore()
    for (const run of indexes(40))
      await flushKeys(
        db,
        indexes(1000 + 7 * run).map((at) => 40 * at + run),
      )
    await puppet.do(db, () => [{ kind: 'split', level: 0, key: keyAt(10_000) }])
    const [tenth] = dividers(puppet.view, puppet.view.levels[0].nodes[1].slices, 10)
    const keys = db.keys({ gte: keyAt(10_000), lt: tenth }).toArray().length
    expect(keys).toBeGreaterThan(1500)
    expect(keys).toBeLessThan(4500)
  })

  test('those that do not overlap are one run, which a seek reads one block of', async () => {
    const { db, puppet } = await puppetStore()
    for (const first of [200, 0, 300, 100])
      await flushKeys(
        db,
        indexes(100).map((at) => first + at),
      )
    await puppet.do(db)
    expect(puppet.view.levels[0].nodes[0].runs).toHaveLength(1)
    expect(db.keys({ gte: keyAt(1), limit: 1 }).toArray()).toEqual([keyAt(1)])
    expect(db.stats().reads.blocks).toBe(1)
    expect(db.keys({ reverse: true }).toArray()).toEqual(indexes(400).reverse().map(keyAt))
  })
})

describe('a bypass', () => {
  /** Level 1 has the even keys below 1,000. Gives the entries that stay there and that go past. */
  async function bypassing(write: (db: Database) => Promise<unknown>, hotAt?: number) {
    const { db, puppet } = await puppetStore()
    await flushKeys(
      db,
      indexes(500).map((at) => 2 * at),
      () => 'old',
    )
    const add: Step = { kind: 'addLevel', level: 1 }
    await puppet.do(db, () => [add, add, { kind: 'move', slices: puppet.slices(0), level: 1 }])
    await write(db)
    const expected = db.range().toArray()
    const jobs: StoreEvents['compaction'][0][] = []
    db.on('compaction', (job) => jobs.push(job))
    await puppet.do(db, () => [
      { kind: 'merge', slices: puppet.slices(0), level: 1, bypass: { level: 2, hotAt } },
    ])
    expect(db.range().toArray()).toEqual(expected)
    expect(db.getManySync(expected.map(([key]) => key))).toEqual(expected.map(([, value]) => value))
    expect(jobs.at(-1)?.bypassedBytes).toBe(puppet.view.levels[2].bytes)
    const entries = (level: number) =>
      puppet.slices(level).reduce((sum, slice) => sum + slice.entries, 0)
    return { stayed: entries(1) - 500, passed: entries(2) }
  }
  const odd = indexes(500).map((at) => 2 * at + 1)

  test('is taken by the keys that the filters on the way deny', async () => {
    const { stayed, passed } = await bypassing((db) => flushKeys(db, indexes(1000)))
    expect(stayed + passed).toBe(1000)
    expect(passed).toSatisfy((count: number) => count > 490 && count <= 500)
  })

  test('is not taken by hot keys', async () => {
    const write = (db: Database) => flushKeys(db, odd).then(() => flushKeys(db, odd.slice(0, 100)))
    expect((await bypassing(write, 2)).passed).toSatisfy(
      (count: number) => count > 390 && count <= 400,
    )
  })

  test('is not taken from under a range delete, or by a version that a snapshot shares a key with', async () => {
    const { passed } = await bypassing(async (db) => {
      db.deleteRangeSync({ lt: keyAt(400) })
      await flushKeys(db, odd)
      db.snapshot()
      await flushKeys(db, odd.slice(400), () => 'newer')
    })
    expect(passed).toSatisfy((count: number) => count > 190 && count <= 200)
  })
})

describe('retained keys', () => {
  async function writeHotAndCold(retainAt: number | undefined) {
    const { db, puppet, directory } = await puppetStore({ memtableBytes: 256 * KiB })
    puppet.retainAt = retainAt
    await puppet.do(db)
    for (const at of indexes(20_000))
      db.putSync(keyAt(at % 10 === 0 ? 1000 + at : at % 300), valueAt(at))
    return { db, puppet, directory }
  }

  test('are not flushed until they cool, or a flush is asked for', async () => {
    const [plain, retaining] = [await writeHotAndCold(undefined), await writeHotAndCold(2)]
    const expected = plain.db.range().toArray()
    expect(retaining.db.range().toArray()).toEqual(expected)
    for (const { db } of [plain, retaining]) await db.flush()
    expect(retaining.db.stats().written.flush).toBeLessThan(plain.db.stats().written.flush / 2)
    await retaining.db.settle()
    expect(retaining.db.stats().disk.log).toBeLessThan(64 * KiB)
    expect(retaining.db.range().toArray()).toEqual(expected)
  })

  test('reach a table at every sixteenth flush, however hot they stay', async () => {
    const { db, puppet } = await puppetStore({ memtableBytes: 64 * KiB })
    puppet.retainAt = 2
    await puppet.do(db)
    const written: number[] = []
    db.on('compaction', (job) => written.push(job.writtenBytes))
    for (let at = 0; written.length < 32; at++) await db.put(keyAt(at % 10), valueAt(at))
    expect(indexes(32).filter((flush) => written[flush] > 0)).toEqual([15, 31])
  })

  test('survive a kill, and a repair of their log leaves every kind of read agreeing', async () => {
    const { db, directory } = await writeHotAndCold(2)
    await db.flush()
    const flushes = () => db.stats().written.flush
    const before = flushes()
    db.putSync('gone', 'overwritten')
    db.deleteSync('gone')
    for (let at = 0; flushes() === before; at++) await db.put(keyAt(at % 50), valueAt(at))
    await db.verify()
    const [intact, damaged] = [copyOf(directory), copyOf(directory)]
    expect((await openAt(intact)).range().toArray()).toEqual(db.range().toArray())

    const segment = join(damaged, namesIn(damaged, '.vlog')[0])
    const end = readFileSync(segment).indexOf('overwritten') + 'overwritten'.length
    truncateSync(segment, end)
    expect((await repair(damaged)).repaired).toBe(true)
    const repaired = await openAt(damaged)
    expect([repaired.getSync('gone'), repaired.keys({ prefix: 'gone' }).toArray()]).toEqual([
      undefined,
      [],
    ])
  })

  test('still count toward the skew', async () => {
    const { db, puppet } = await writeHotAndCold(2)
    db.putSync(keyAt(0), '')
    for (const at of indexes(10_000)) db.putSync(keyAt(at % 2 === 0 ? 0 : at), valueAt(at))
    expect(puppet.view.mix.skew).toBeGreaterThan(100)
  })
})

describe('under the default policy', () => {
  const slices = (db: Database) => db.stats().levels[0].slices

  test('reads get a stack merged, even in a loop that never yields', async () => {
    const db = await openTemp({ tuning: { memtableBytes: MiB } })
    fill(db, 4000)
    await db.compact()
    // Too little to be tidied for the sake of space.
    for (const round of indexes(5)) await flushKeys(db, [round, 3999 - round])
    await db.settle()
    expect(slices(db)).toBe(5)
    while (slices(db) > 1)
      for (const at of indexes(4000)) db.keys({ gte: keyAt(at), limit: 1 }).toArray()
    expect(db.keys().toArray()).toHaveLength(4000)
  })

  test('a pause gets overwrites merged away', async () => {
    const db = await openTemp({ tuning: { memtableBytes: 4 * MiB } })
    for (let round = 0; round < 4; round++) await flushKeys(db, indexes(4000))
    const once = db.stats().written.flush / 4
    await expect.poll(() => db.stats().disk.tables, PATIENTLY).toBeLessThan(1.2 * once)
  })
})

test.for(NAMES)(
  '%s is chosen by its name, and gives back the space of a range delete',
  async (compaction) => {
    const db = await openTemp({ ...TINY, compaction })
    fill(db, 6000)
    await db.flush()
    await db.deleteRange({ gte: keyAt(100) })
    await db.settle()
    const { policy, disk, written } = db.stats()
    expect(policy).toBe(compaction)
    expect(disk.live).toBeLessThan(written.user / 4)
    expect(db.keys().toArray()).toEqual(indexes(100).map(keyAt))
  },
)

describe('setCompaction', () => {
  test('hands the tree to another policy, which later opens must agree with', async () => {
    const directory = tempDirectory()
    const db = await openAt(directory, { ...TINY, compaction: 'spill' })
    fill(db, 6000)
    db.setCompaction('partitioned')
    await db.settle()
    const { policy, levels } = db.stats()
    expect(policy).toBe('partitioned')
    expect(levels.map(({ nodes }) => nodes)).toEqual(Array(3).fill(levels[0].nodes))
    await openAt(directory, { compaction: 'partitioned' })
    await expectRejection(
      openAt(directory, { compaction: 'spill' }),
      'INVALID_ARGUMENT',
      'partitioned',
    )
  })

  test("in another thread silences this one's policy, until that thread has gone", async () => {
    const { db, puppet, directory } = await puppetStore()
    const levels = await runWorker(async ({ open, report }, directory) => {
      const db = await open(directory)
      db.setCompaction('hot-cold')
      await db.settle()
      report(db.stats().levels.length)
      await db.close()
    }, directory)
    expect(levels).toEqual([4])
    expect(db.stats().policy).toBe('hot-cold')
    await puppet.do(db, () => [{ kind: 'removeLevel', level: 3 }])
    expect(db.stats().levels).toHaveLength(3)
  })

  test('refuses what is no policy, and a closed store', async () => {
    const db = await openTemp()
    expectThrow(() => db.setCompaction('tiered' as never), 'INVALID_ARGUMENT', 'tiered')
    expectThrow(() => db.setCompaction({ name: 'x' } as never), 'INVALID_ARGUMENT', 'plan()')
    await db.close()
    expectThrow(() => db.setCompaction('leveled'), 'CLOSED')
  })
})

test.for([
  { name: 'want other keys retained', first: 'puppet', second: 'puppet' },
  { name: "lack the store's policy", first: 'gone', second: 'other' },
])('threads that $name come to rest', async ({ first, second }) => {
  let plans = 0
  const joinAll = ({ levels }: TreeView): Step[] =>
    levels[0].nodes.slice(1).map(({ lower }) => ({ kind: 'join', level: 0, key: lower }))
  const directory = tempDirectory()
  await openAt(directory, {
    compaction: {
      name: 'puppet',
      plan: (view) => (plans++, { steps: first === 'gone' ? joinAll(view) : [], retainAt: 2 }),
    },
  })
  await runWorker(
    async ({ open, startThread, require }, { directory, first, second }) => {
      const db = await open(directory)
      db.setCompaction({
        name: second,
        plan: ({ levels }) => ({
          steps: levels[0].nodes.length > 1 ? [] : [{ kind: 'split', level: 0, key: 'm' }],
          retainAt: 3,
        }),
      })
      const passing = startThread(
        async ({ open }, { directory, first }) => {
          const db = await open(directory)
          db.setCompaction({ name: first, plan: () => ({ steps: [] }) })
          await db.close()
        },
        { directory, first },
      )
      await require('node:events').once(passing, 'exit')
      await db.settle()
      await require('node:timers/promises').setTimeout(300)
      await db.close()
    },
    { directory, first, second },
  )
  expect(plans).toBeLessThan(50)
})

describe('a policy is reported, and nothing is lost, if it', () => {
  async function firstError(compaction: Policy, keys: number): Promise<Error> {
    const db = await openTemp({ ...TINY, compaction })
    const errors: Error[] = []
    db.on('error', (error) => errors.push(error))
    for (const at of indexes(keys)) db.putSync(keyAt((at * 331) % keys), 'v'.repeat(16 * KiB))
    while (errors.length === 0) await setImmediate()
    db.setCompaction('adaptive')
    await db.settle()
    expect(db.keys().toArray()).toHaveLength(keys)
    return errors[0]
  }

  test('never plans', async () => {
    const error = await firstError({ name: 'lazy', plan: () => ({ steps: [] }) }, 1000)
    expect(error.message).toMatch(/'lazy' failed: It plans nothing, although hundreds of flushes/)
  })

  test('never stops merging, and gets another turn after a flush', async () => {
    const plan = ({ levels: [{ nodes }], merges }: TreeView): Plan => {
      const { slices } = nodes[0]
      const mayMerge = merges.length === 0 && slices.length > 0
      return { steps: mayMerge ? [{ kind: 'merge', slices, level: 0 }] : [] }
    }
    const db = await openTemp({ ...TINY, compaction: { name: 'churning', plan } })
    db.on('error', () => undefined)
    for (const count of [300, 301]) {
      const before = db.stats().written.merge
      await flushKeys(db, indexes(count))
      await expect(db.settle()).rejects.toThrow(/'churning' failed: .* without a flush or a rest/)
      const after = db.stats().written.merge
      expect(after).toBeGreaterThan(before)
      await expect(db.settle()).rejects.toThrow(/without a flush or a rest/)
      expect(db.stats().written.merge).toBe(after)
    }
  })

  test('never rests', async () => {
    const plan = ({ levels }: TreeView): Plan => ({
      steps: [{ kind: levels[0].nodes.length > 1 ? 'join' : 'split', level: 0, key: 'm' }],
    })
    expect((await firstError({ name: 'restless', plan }, 10)).message).toMatch(
      /undoing one another/,
    )
  })
})

test('a policy is not to blame for the merges that compact asks for', async () => {
  const db = await openTemp(TINY)
  await flushKeys(db, indexes(400))
  await Promise.all(indexes(200).map(() => db.compact()))
  await db.settle()
  expect(db.keys().toArray()).toHaveLength(400)
})

test('temporal merges a run of scraps, which no move would make fewer', async () => {
  const { db } = await puppetStore()
  for (const at of indexes(16)) await flushKeys(db, [at])
  db.setCompaction(temporal({ ratio: 2 }))
  await db.settle()
  expect(db.stats().levels.map(({ slices }) => slices)).toEqual([0, 1])
})
