/** Volumes that are really full. */
import { readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Database, type IoMode, open, type OpenOptions, type VarveError } from 'varve'
import { leveled, type Policy } from 'varve/policies'
import { describe, expect, onTestFinished, test, type TestContext, vi } from 'vitest'
import { startChild } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { fill, indexes, keyAt, KiB, MiB, PATIENTLY, valueAt } from './support/stores'
import { Ballast, type FileSystem, mountVolume } from './support/volumes'

const WRITERS = 16

/** Gives the keys that were acknowledged, and the codes with which the others were refused. */
async function writeUntilFull(db: Database) {
  const written: number[] = []
  const codes = new Set<string>()
  let next = 0
  async function write(sync: boolean): Promise<void> {
    for (;;) {
      // Scattered, so that merges compete for the space.
      const index = (next++ * 7919) % 1_000_000
      await db.put(keyAt(index), valueAt(index), { sync: sync && next % 512 < WRITERS })
      written.push(index)
    }
  }
  await Promise.all(indexes(WRITERS).map((at) => write(at === 0).catch((e) => codes.add(e.code))))
  return { written, codes: [...codes] }
}

async function expectToHold(db: Database, written: number[]): Promise<void> {
  const values = await db.getMany(written.map(keyAt))
  const scanned = new Map(await db.range().toArrayAsync())
  const isLost = (index: number, at: number) =>
    values[at] !== valueAt(index) || scanned.get(keyAt(index)) !== valueAt(index)
  expect(written.length).toBeGreaterThan(1000)
  expect(written.filter(isLost)).toEqual([])
}

describe.for<[FileSystem, IoMode]>([
  ['tmpfs', 'mmap'],
  ['ext4', 'auto'],
  ['ext4', 'direct'],
])('on %s with io %s', ([kind, io]) => {
  const options = { io, memory: 2 * MiB }

  async function setUp(context: TestContext) {
    const volume = await mountVolume(context, kind)
    const directory = join(volume, 'store')
    const errors: VarveError[] = []
    async function openStore(more?: Pick<OpenOptions, 'compaction'>) {
      const db = await open(directory, { ...options, ...more })
      onTestFinished(() => db.close().catch(() => undefined))
      return db.on('error', (error) => errors.push(error))
    }
    return { volume, directory, ballast: new Ballast(volume), errors, openStore }
  }

  test('writes fail and reads go on, until there is space to resume', async (context) => {
    const { ballast, errors, openStore } = await setUp(context)
    ballast.grow(6 * MiB)
    const db = await openStore()
    const { written, codes } = await writeUntilFull(db)
    expect(codes).toEqual(['VARVE_NO_SPACE'])
    await expectToHold(db, written)

    // Jobs that failed have given back what they wrote, and so the last bytes are taken too.
    await db.settle().catch(() => undefined)
    ballast.grow()
    expectThrow(() => db.putSync('large', 'x'.repeat(MiB)), 'NO_SPACE', 'Free some space')
    await expectRejection(db.compact(), 'NO_SPACE')
    // Whether there is anything to resume depends on which file ran out first.
    await expectRejection(
      db.resume().then(() => db.put('large', 'x'.repeat(MiB))),
      'NO_SPACE',
    )
    await expectToHold(db, written)

    ballast.remove()
    await db.resume()
    for (const index of indexes(2000)) {
      await db.put(keyAt(index), valueAt(index))
      written.push(index)
    }
    await db.compact()
    await db.close()
    expect(errors.filter(({ code }) => code !== 'VARVE_NO_SPACE')).toEqual([])
    await expectToHold(await openStore(), written)
  })

  test('close settles, and an open that fails for space loses nothing', async (context) => {
    const { ballast, openStore } = await setUp(context)
    ballast.grow(6 * MiB)
    const db = await openStore()
    const { written } = await writeUntilFull(db)
    ballast.grow()
    await db.close().catch((error) => expect(error.code).toBe('VARVE_NO_SPACE'))

    // An open removes unfinished files first, and may get by on their space for a time.
    await vi.waitFor(async () => {
      ballast.grow()
      const opening = openStore().then((opened) => opened.close())
      await expectRejection(opening, 'NO_SPACE')
    }, PATIENTLY)
    ballast.remove()
    await expectToHold(await openStore(), written)
  })

  test('a process that is killed on a full disk loses nothing', async (context) => {
    const { directory, ballast, openStore } = await setUp(context)
    ballast.grow(6 * MiB)
    const child = startChild(
      async ({ open, report }, { directory, options }) => {
        const db = (await open(directory, options)).on('error', () => undefined)
        let count = 0
        try {
          for (; ; count++) db.putSync(String(count), String(count).padEnd(200))
        } catch ({ code }) {
          report({ code, count })
        }
        process.kill(process.pid, 'SIGKILL')
      },
      { directory, options },
    )
    const { signal, reports } = await child.ended
    expect([signal, reports]).toMatchObject(['SIGKILL', [{ code: 'VARVE_NO_SPACE' }]])
    const [{ count }] = reports as { count: number }[]
    ballast.remove()
    const db = await openStore()
    expect(count).toBeGreaterThan(1000)
    expect(indexes(count).filter((at) => db.getSync(`${at}`) !== `${at}`.padEnd(200))).toEqual([])
  })

  test('a store that could not be created can be later', async (context) => {
    const { ballast, openStore } = await setUp(context)
    ballast.grow()
    await expectRejection(openStore(), 'NO_SPACE')
    ballast.remove()
    const db = await openStore()
    await db.put('key', 'value', { sync: true })
    expect(db.keys().toArray()).toEqual(['key'])
  })

  test('failed merges are reported, leave nothing behind and back off', async (context) => {
    const { volume, directory, ballast, errors, openStore } = await setUp(context)
    const tables = () => readdirSync(directory).filter((name) => name.endsWith('.vtab'))
    let plan: Policy['plan'] = () => ({ steps: [] })
    const db = await openStore({ compaction: { ...leveled(), plan: (view) => plan(view) } })
    fill(db, 6000)
    await db.flush()
    await db.settle()
    const before = tables()

    // Room for a merge to finish one table and start another.
    writeFileSync(join(volume, 'room'), Buffer.alloc(200 * KiB))
    ballast.grow()
    rmSync(join(volume, 'room'))
    const start = performance.now()
    plan = leveled().plan
    await expectRejection(db.settle(), 'NO_SPACE', '.vtab')
    await vi.waitUntil(() => errors.length >= 4, PATIENTLY)
    // Pauses of 100, 200 and 400 ms. A slow machine can only make them longer.
    expect(performance.now() - start).toBeGreaterThan(650)
    expect(new Set(errors.map(({ code }) => code))).toEqual(new Set(['VARVE_NO_SPACE']))
    await expect.poll(tables, PATIENTLY).toEqual(before)

    ballast.remove()
    await vi.waitUntil(() => db.stats().written.merge > 0, PATIENTLY)
    await expectToHold(db, indexes(6000))
  })
})
