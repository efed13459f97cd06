/** Where values of each size go, and how they are read from there. */
import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { type Database, open, repair, verify } from 'varve'
import { describe, expect, test } from 'vitest'
import { copyOf, flip, flipIn, idle, MANIFEST, namesIn } from './support/damage'
import { expectRejection, expectThrow } from './support/errors'
import { indexes, keyAt, KiB, openAt, openTemp, tempDirectory } from './support/stores'
import { requireIo } from './support/system'
import { document, LARGE, LOGGING, MEDIUM, putDocuments, rest } from './support/values'

const tableBytes = (db: Database) => db.stats().written.flush + db.stats().written.merge

describe('a value', () => {
  test('that is large is written once, however often its key is merged', async () => {
    const db = await openTemp(LOGGING)
    const rows = putDocuments(db, 2000)
    await db.compact()
    await db.compact()
    const { written, disk } = db.stats()
    expect(written.log + tableBytes(db) + written.clean).toBeLessThan(1.1 * written.user)
    expect(disk.values).toBeGreaterThan(2000 * LARGE)
    expect(db.range().toArray()).toEqual(rows)
  })

  test('that is medium waits in the log for the last level, which frees it uncleaned', async () => {
    const db = await openTemp({ ...LOGGING, compaction: idle })
    const rows = putDocuments(db, 2000, MEDIUM)
    await db.flush()
    expect(tableBytes(db)).toBeLessThan((2000 * MEDIUM) / 10)
    await db.compact()
    const { written, disk } = db.stats()
    expect(disk).toMatchObject({ values: 0, log: 40 })
    expect(written.clean).toBe(0)
    expect(db.range().toArray()).toEqual(rows)
    expect(db.stats().reads.loggedValues).toBe(0)
  })

  test.for([
    [511, 0, 0],
    [512, 1, 0],
    [2047, 1, 0],
    [2048, 1, 1],
  ])('of %i bytes is placed by its size alone', async ([size, afterFlush, afterMerge]) => {
    const db = await openTemp({ ...LOGGING, compaction: idle })
    const fetches = () => {
      const before = db.stats().reads.loggedValues
      expect(db.getSync('k'.repeat(600))).toBe('v'.repeat(size))
      return db.stats().reads.loggedValues - before
    }
    db.putSync('k'.repeat(600), 'v'.repeat(size), { ttl: 1e9 })
    await db.flush()
    expect(fetches()).toBe(afterFlush)
    await db.compact()
    expect(fetches()).toBe(afterMerge)
  })

  test('stays readable when the sizes change between opens', async () => {
    const directory = tempDirectory()
    const db = await open(directory, LOGGING)
    const rows = putDocuments(db, 300)
    await rest(db)
    await db.close()
    const inlining = await openAt(directory, { values: { medium: Infinity, large: Infinity } })
    expect(inlining.range().toArray()).toEqual(rows)
    await inlining.compact()
    expect(inlining.stats().disk.values).toBe(0)
    expect(inlining.range().toArray()).toEqual(rows)
  })

  test('gets no second pointer when a recovery replays what a flush has placed', async () => {
    const directory = tempDirectory()
    const compaction = { ...idle, plan: () => ({ steps: [], retainAt: 2 }) }
    const db = await openAt(directory, { ...LOGGING, compaction })
    await db.settle()
    let count = 0
    for (; db.stats().written.flush === 0; count++) {
      await db.put('hot', `${count}`)
      await db.put(keyAt(count), document(count))
    }
    await db.verify()
    const recovered = await openAt(copyOf(directory), LOGGING)
    await recovered.compact()
    expect((await recovered.verify()).problems).toEqual([])
    expect(recovered.values({ prefix: 'key' }).toArray()).toEqual(
      indexes(count).map((at) => document(at)),
    )
  })

  test.for([
    [{ medium: 127 }, /values.medium must be an integer of at least 128/],
    [{ large: '4096' }, /values.large must be an integer/],
    [{ medium: 4096, large: 1024 }, /at most values.large/],
    [{ small: 1 }, /cannot have 'small'/],
  ] as const)('has no sizes like %j', ([values, message]) =>
    expectRejection(open(tempDirectory(), { values }), 'INVALID_ARGUMENT', message),
  )
})

describe.for(['mmap', 'direct', 'buffered'] as const)('under io %s', (io) => {
  /** Half of its values are in segments and half in packs. Its keys have been read. */
  async function reopened(context) {
    await requireIo(context, { io })
    const directory = tempDirectory()
    const writer = await open(directory, LOGGING)
    const rows = putDocuments(writer, 400)
    for (const at of indexes(100))
      writer.putSync(keyAt(4 * at), (rows[4 * at][1] = document(`new${at}`)))
    await writer.compact()
    await writer.close()
    expect(namesIn(directory, '.vpak')).not.toEqual([])
    const db = await openAt(directory, { ...LOGGING, io })
    expect(db.keys().toArray()).toEqual(rows.map(([key]) => key))
    return { db, rows }
  }

  test('keys and has touch no value', async (context) => {
    const { db } = await reopened(context)
    expect([db.hasSync(keyAt(1)), await db.has(keyAt(4))]).toEqual([true, true])
    expect(await db.keys({ reverse: true }).toArrayAsync()).toHaveLength(400)
    expect(db.stats().reads.loggedValues).toBe(0)
  })

  test('a get costs at most one read of the device, once the indexes are in memory', async (context) => {
    const { db, rows } = await reopened(context)
    for (const [key, value] of rows.filter((_, at) => at % 2 === 1))
      expect(await db.get(key)).toBe(value)
    const before = db.stats().reads.deviceReads
    for (const [key, value] of rows.filter((_, at) => at % 4 === 0))
      expect(await db.get(key)).toBe(value)
    const reads = db.stats().reads.deviceReads - before
    expect(reads).toBeLessThanOrEqual(100)
    if (io !== 'mmap') expect(reads).toBe(100)
  })

  test.for([
    ['getMany', (db, keys) => db.getMany(keys)],
    ['gets', (db, keys) => Promise.all(keys.map((key) => db.get(key)))],
    ['a range', (db) => db.values().toArray()],
    [
      'a reversed range',
      async (db) => (await db.values({ reverse: true }).toArrayAsync()).reverse(),
    ],
  ] as const)('%s gives every value', async ([, read], context) => {
    const { db, rows } = await reopened(context)
    expect(
      await read(
        db,
        rows.map(([key]) => key),
      ),
    ).toEqual(rows.map(([, value]) => value))
  })
})

describe('damage', () => {
  /** Key 7 has an old value in a table, and a new one that `inPack` or a segment has. */
  async function damageable(inPack: boolean) {
    const directory = tempDirectory()
    const db = await open(directory, { ...LOGGING, compaction: idle })
    db.putSync(keyAt(7), 'old')
    await db.compact()
    const rows = putDocuments(db, 200)
    for (const at of inPack ? indexes(100) : [])
      db.putSync(keyAt(2 * at), (rows[2 * at][1] = 'small'))
    await (inPack ? db.compact() : db.flush())
    await db.close()
    const [file] = namesIn(directory, inPack ? '.vpak' : '.vlog').filter((name) =>
      readFileSync(join(directory, name)).includes('<7>'),
    )
    return { directory, rows, file }
  }

  test.for([false, true])('to a value costs that key alone (in a pack: %s)', async (inPack) => {
    const { directory, rows, file } = await damageable(inPack)
    flipIn(join(directory, file), '<7>')
    const db = await open(directory, { compaction: idle })
    expectThrow(() => db.getSync(keyAt(7)), 'CORRUPTION', file)
    await expectRejection(db.range().toArrayAsync(), 'CORRUPTION', file)
    expect([db.hasSync(keyAt(7)), db.getSync(keyAt(9))]).toEqual([true, rows[9][1]])
    expect((await db.verify()).problems).toMatchObject([{ file }])
    await db.close()

    const { suspect } = await repair(directory)
    expect(suspect).toEqual([{ gte: Buffer.from(keyAt(7)), lt: Buffer.from(`${keyAt(7)}\0`) }])
    const repaired = await openAt(directory)
    expect(repaired.range().toArray()).toEqual(rows.filter((_, at) => at !== 7))
    expect((await repaired.verify()).problems).toEqual([])
    expect(repaired.stats().disk.tables).toBeLessThan(100 * KiB)
  })

  test("to a frame's header costs no value", async () => {
    const { directory, rows, file } = await damageable(false)
    flip(join(directory, file), 40 + 32)
    expect(await repair(directory)).toMatchObject({ problems: [{ file }], suspect: [] })
    expect((await openAt(directory)).range().toArray()).toEqual(rows)
  })

  test('to the manifest costs no value that an obsolete pointer has lost track of', async () => {
    const directory = tempDirectory()
    const db = await open(directory, { values: LOGGING.values, compaction: idle })
    const rows = putDocuments(db, 100, MEDIUM)
    db.putSync('z', 'keeps the table')
    await db.compact({ lt: 'z' })
    await db.close()
    rmSync(join(directory, MANIFEST))
    await repair(directory)
    expect((await openAt(directory)).range({ lt: 'z' }).toArray()).toEqual(rows)
  })

  test.for([false, true])('to the manifest costs no value (in a pack: %s)', async (inPack) => {
    const { directory, rows } = await damageable(inPack)
    rmSync(join(directory, MANIFEST))
    expect((await repair(directory)).lostWrites).toEqual([])
    expect((await verify(directory)).problems).toEqual([])
    const repaired = await openAt(directory)
    expect(repaired.range().toArray()).toEqual(rows)
    expect((await repaired.verify()).problems).toEqual([])
  })
})
