import fs from 'node:fs'
import { join } from 'node:path'
import { destroy, open, repair, type RepairReport, verify } from 'varve'
import { describe, expect, test } from 'vitest'
import {
  contentsOf,
  copyOf,
  flip,
  flipIn,
  idle,
  type Layered,
  layeredStore,
  MANIFEST,
  namesIn,
  summaryOffset,
} from './support/damage'
import { runChild, startChild } from './support/elsewhere'
import { expectRejection } from './support/errors'
import { INLINE, indexes, keyAt, openAt, tempDirectory, TINY, valueAt } from './support/stores'

type Rows = Map<string, string>

const NOTHING = { repaired: false, problems: [], suspect: [], lostWrites: [] }
const EVERY_KEY = [{ gte: Buffer.alloc(0) }]

const isSuspect = ({ suspect }: RepairReport, key: string): boolean =>
  suspect.some(
    ({ gte, lt }) =>
      gte.compare(Buffer.from(key)) <= 0 && (!lt || lt.compare(Buffer.from(key)) > 0),
  )

/** Repairs, checks all that repair promises, and gives the keys that are now wrong. */
async function expectRepair({ directory, rows, seq }: Pick<Layered, 'directory' | 'rows' | 'seq'>) {
  const before = contentsOf(directory)
  const report = await repair(directory)
  const after = contentsOf(directory)
  expect(report.repaired).toBe(true)
  for (const { file, setAsideAs } of report.problems) {
    if (file in before) expect(after[setAsideAs ?? ''] === before[file], file).toBe(true)
  }
  expect(await verify(directory)).toEqual({ ok: true, problems: [] })

  const db = await open(directory)
  const found: Rows = new Map(db.range())
  const keys = [...new Set([...rows.keys(), ...found.keys()])].sort()
  expect(keys.filter((key) => db.getSync(key) !== found.get(key))).toEqual([])
  const wrong = keys.filter((key) => found.get(key) !== rows.get(key))
  expect(wrong.filter((key) => !isSuspect(report, key))).toEqual([])
  expect(db.seq).toBeGreaterThanOrEqual(seq)
  await db.put(keyAt(500), 'after')
  await db.compact()
  expect(new Map(db.range())).toEqual(found.set(keyAt(500), 'after'))
  await db.close()
  expect(namesIn(directory, '.damaged')).toEqual(
    Object.keys(after).filter((name) => name.endsWith('.damaged')),
  )
  return { ...report, wrong, suspects: indexes(1000).filter((at) => isSuspect(report, keyAt(at))) }
}

const pathOf = (store: Layered, file: 'bottom' | 'top' | 'segment') =>
  join(store.directory, store[file])

test('a sound store is left as it is', async () => {
  const { directory } = await layeredStore()
  fs.rmSync(join(directory, 'varve.lock'))
  fs.writeFileSync(join(directory, '00000090.vtab'), 'left by a crash')
  const before = contentsOf(directory)
  expect(await repair(directory)).toEqual(NOTHING)
  expect(contentsOf(directory)).toEqual(before)
})

test('a backup that was copied over a larger store is sound', async () => {
  const directory = tempDirectory()
  const db = await open(directory, { compaction: idle })
  for (const at of indexes(12)) {
    db.putSync(keyAt(at), 'of the store that was replaced')
    await db.flush()
  }
  await db.close()
  const backup = await layeredStore()
  fs.cpSync(backup.directory, directory, { recursive: true })
  expect(await repair(directory)).toEqual(NOTHING)
  expect(new Map((await openAt(directory)).range())).toEqual(backup.rows)
})

test('it needs a store that nobody has open', async () => {
  const directory = tempDirectory()
  await expectRejection(repair(join(directory, 'absent')), 'NOT_FOUND')
  await expectRejection(repair(directory), 'NOT_FOUND')
  expect(fs.readdirSync(directory)).toEqual([])
  await openAt(directory)
  await expectRejection(repair(directory), 'LOCKED')
  const elsewhere = runChild(
    ({ repair, report }, path) => repair(path).catch(({ code }) => report(code)),
    directory,
  )
  expect(await elsewhere).toEqual(['VARVE_LOCKED'])
})

describe.each(['none', 'zstd'] as const)('a table with compression %s', (compression) => {
  test.each(['bottom', 'top'] as const)('loses only a bad block of the %s', async (file) => {
    const store = await layeredStore({ compression })
    flip(pathOf(store, file), 20)
    const { problems, suspects, wrong, lostWrites } = await expectRepair(store)
    expect(problems).toMatchObject([{ file: store[file], setAsideAs: `${store[file]}.damaged` }])
    expect(wrong.length).toBeGreaterThan(10)
    expect(suspects.length).toBeLessThan(file === 'top' ? 55 : 25)
    expect(lostWrites).toEqual([])
  })

  test.each([
    ['an index block', (table: string) => summaryOffset(table) - 10],
    ['its padding', () => -41],
  ])('loses nothing with %s', async (_, offsetIn) => {
    const store = await layeredStore({ compression })
    flip(pathOf(store, 'top'), offsetIn(pathOf(store, 'top')))
    expect(await expectRepair(store)).toMatchObject({ suspect: [], wrong: [] })
  })

  test.each([
    ['summary', (table: string) => summaryOffset(table) + 3],
    ['footer', () => -30],
  ])('loses only its range tombstones with its %s', async (_, offsetIn) => {
    const store = await layeredStore({ compression })
    flip(pathOf(store, 'top'), offsetIn(pathOf(store, 'top')))
    const { suspects, wrong } = await expectRepair(store)
    expect([suspects[0], suspects.at(-1)]).toEqual([300, 698])
    expect(wrong.filter((key) => key < keyAt(400) || key >= keyAt(450))).toEqual([])
  })
})

test('blocks are found between a bad one and a bad index', async () => {
  const store = await layeredStore()
  const table = pathOf(store, 'bottom')
  flip(table, summaryOffset(table) - 10)
  flipIn(table, `${keyAt(999)}999`)
  // More than a partition, so that it takes an index with it.
  fs.writeFileSync(table, fs.readFileSync(table).fill(0, 30_000, 45_000))
  const { suspect, suspects, wrong } = await expectRepair(store)
  expect(suspect).toHaveLength(2)
  expect(wrong).toContain(keyAt(999))
  expect(suspects.length).toBeLessThan(115)
})

test('a truncated table keeps the blocks that are left', async () => {
  const store = await layeredStore()
  fs.truncateSync(
    pathOf(store, 'bottom'),
    fs.readFileSync(pathOf(store, 'bottom')).indexOf(valueAt(850)),
  )
  const { wrong } = await expectRepair(store)
  expect(wrong[0] > keyAt(825) && wrong[0] <= keyAt(850)).toBe(true)
})

test('the search for blocks is not held up by a value that reads as entries', async () => {
  const directory = tempDirectory()
  const db = await open(directory, { ...INLINE, compression: 'none' })
  db.putSync('a', 'kept')
  db.putSync('b', 'also kept'.repeat(1000))
  db.putSync('c', '\x01'.repeat(8_000_000))
  await db.flush()
  const store = { directory, rows: new Map(db.range()), seq: db.seq }
  await db.close()
  fs.truncateSync(join(directory, namesIn(directory, '.vtab')[0]), 7_900_000)
  expect((await expectRepair(store)).wrong).toEqual(['c'])
})

test('a missing table makes its slices suspect, as bounds for range()', async () => {
  const store = await layeredStore()
  fs.rmSync(pathOf(store, 'top'))
  const { problems, suspect } = await expectRepair(store)
  expect(problems).toEqual([{ file: store.top, message: expect.stringContaining('missing') }])
  const db = await openAt(store.directory, { keyEncoding: 'buffer' })
  const keys = suspect.flatMap((range) => db.keys(range).toArray().map(String))
  expect([keys[0], keys.at(-1)]).toEqual([keyAt(300), keyAt(698)])
})

test('the largest keys and large values are salvaged and reported', async () => {
  const directory = tempDirectory()
  const rows: Rows = new Map(
    ['a', 'b', 'c'].map((letter) => [letter.repeat(65_535), `${letter}!`.repeat(400_000)]),
  )
  const db = await open(directory, INLINE)
  for (const [key, value] of rows) db.putSync(key, value)
  await db.flush()
  await db.close()
  const table = join(directory, namesIn(directory, '.vtab')[0])
  const footless = copyOf(directory)
  flip(join(footless, namesIn(footless, '.vtab')[0]), -1)
  expect((await expectRepair({ directory: footless, rows, seq: 3 })).wrong).toEqual([])

  flipIn(table, 'b!b!')
  const { suspect, wrong } = await expectRepair({ directory, rows, seq: 3 })
  expect(wrong.map((key) => key[0])).toEqual(['b'])
  const bytes = await openAt(directory, { keyEncoding: 'buffer' })
  expect(bytes.keys(suspect[0]).toArray().at(-1)?.length).toBe(65_535)
})

describe('the log', () => {
  const keysOf = (commit: number) => indexes(3).map((at) => keyAt(commit * 100 + at))
  const writesOf = ({ seq }: Layered, from: number, to: number) => [
    { first: seq - 29 + 3 * from, last: seq - 27 + 3 * to },
  ]

  test('keeps the whole commits on both sides of a damaged one', async () => {
    const store = await layeredStore()
    flipIn(pathOf(store, 'segment'), 'log-2-1')
    expect(await expectRepair(store)).toMatchObject({
      suspect: EVERY_KEY,
      lostWrites: writesOf(store, 2, 2),
      wrong: keysOf(2),
    })
  })

  test('says which writes a truncated or missing segment took with it', async () => {
    const store = await layeredStore()
    const missing = { ...store, directory: copyOf(store.directory) }
    fs.truncateSync(
      pathOf(store, 'segment'),
      fs.readFileSync(pathOf(store, 'segment')).indexOf('log-8-1'),
    )
    expect(await expectRepair(store)).toMatchObject({
      lostWrites: writesOf(store, 8, 9),
      wrong: [8, 9].flatMap(keysOf),
    })
    fs.rmSync(pathOf(missing, 'segment'))
    expect(await expectRepair(missing)).toMatchObject({
      suspect: EVERY_KEY,
      lostWrites: writesOf(store, 0, 9),
    })
  })

  test("loses nothing with a segment's header", async () => {
    const store = await layeredStore()
    flip(pathOf(store, 'segment'), 26)
    expect(await expectRepair(store)).toMatchObject({ suspect: [], lostWrites: [], wrong: [] })
  })

  test('drops all of a commit that spans segments and has lost its beginning', async () => {
    const directory = tempDirectory()
    const db = await open(directory, { tuning: { segmentBytes: TINY.tuning.segmentBytes } })
    await db.batch(indexes(1000).map((at) => ({ type: 'put', key: keyAt(at), value: valueAt(at) })))
    await db.put('later', 'kept')
    await db.close()
    const [first] = namesIn(directory, '.vlog')
    flipIn(join(directory, first), valueAt(5))
    const { problems, lostWrites, wrong } = await expectRepair({
      directory,
      rows: new Map([['later', 'kept']]),
      seq: 1001,
    })
    expect({ problems, lostWrites, wrong }).toMatchObject({
      problems: [{ file: first }],
      lostWrites: [{ first: 1, last: 1000 }],
      wrong: [],
    })
  })
})

describe('the manifest', () => {
  test.each([
    ['damaged', (file: string) => flip(file, 30), EVERY_KEY],
    ['empty', (file: string) => fs.truncateSync(file, 0), EVERY_KEY],
    ['missing', (file: string) => fs.rmSync(file), EVERY_KEY],
    ['damaged in its header alone', (file: string) => flip(file, 20), []],
  ])('is rebuilt when it is %s', async (_, harm, suspect) => {
    const store = await layeredStore()
    harm(join(store.directory, MANIFEST))
    expect(await expectRepair(store)).toMatchObject({
      problems: [{ file: MANIFEST }],
      suspect,
      lostWrites: [],
      wrong: [],
    })
  })

  test('that has lost its last records does not take the later tables with it', async () => {
    const store = await layeredStore()
    const manifest = join(store.directory, MANIFEST)
    fs.truncateSync(manifest, 32 + fs.readFileSync(manifest).readUInt32LE(28))
    expect(await expectRepair(store)).toMatchObject({ lostWrites: [], wrong: [] })
  })

  test('is rebuilt by sequence number from more tables than are merged at once', async () => {
    const directory = tempDirectory()
    const db = await open(directory, { compaction: idle })
    for (const round of indexes(20)) {
      for (const at of [0, round, 99]) db.putSync(keyAt(at), `round ${round}`)
      db.deleteSync(keyAt(round >>> 1))
      await db.flush()
    }
    const store = { directory, rows: new Map(db.range()), seq: db.seq }
    await db.close()
    fs.rmSync(join(directory, MANIFEST))
    expect((await expectRepair(store)).wrong).toEqual([])
  })
})

test('files that were set aside are never overwritten or destroyed', async () => {
  const { directory } = await layeredStore()
  for (const text of ['first', 'second']) {
    fs.writeFileSync(join(directory, MANIFEST), text)
    await repair(directory)
  }
  await destroy(directory)
  expect(contentsOf(directory)).toEqual({
    [`${MANIFEST}.damaged`]: btoa('first'),
    [`${MANIFEST}.damaged.2`]: btoa('second'),
  })
})

test('the report is given again until the store is written to', async () => {
  const store = await layeredStore()
  flip(pathOf(store, 'top'), 20)
  const report = await repair(store.directory)
  const repaired = contentsOf(store.directory)
  expect(await repair(store.directory)).toEqual({ ...report, repaired: false })
  expect(contentsOf(store.directory)).toEqual(repaired)
  const db = await open(store.directory)
  await db.put('key', 'value')
  await db.close()
  expect(await repair(store.directory)).toEqual(NOTHING)
})

test.each([
  ['pread64:error=EIO:when=9+', 'VARVE_IO'],
  ['pwrite64:error=ENOSPC', 'VARVE_NO_SPACE'],
  ['?renameat,?renameat2:error=EIO:when=4', 'VARVE_IO'],
  ['?renameat,?renameat2:signal=KILL:when=7', undefined],
  ['?renameat,?renameat2:signal=KILL:when=8', undefined],
])('after %s and an open, the next repair does and reports the same', async (fault, code) => {
  const store = await layeredStore()
  flip(pathOf(store, 'top'), 20)
  flip(pathOf(store, 'segment'), 26)
  const undisturbed = await expectRepair({ ...store, directory: copyOf(store.directory) })

  const strace = ['strace', '-fqq', '-o', '/dev/null', '-e', `inject=${fault}`]
  const { reports } = await startChild(
    ({ repair, report }, path) => repair(path).then(report, ({ code }) => report(code)),
    store.directory,
    strace,
  ).ended
  expect(reports).toEqual(code ? [code] : [])
  await open(store.directory).then(
    (db) => db.close(),
    (error) => expect(error.code).toBe('VARVE_CORRUPTION'),
  )

  const { suspect, wrong } = undisturbed
  expect(await expectRepair(store)).toMatchObject({ suspect, wrong })
  expect(namesIn(store.directory, '.damaged')).toEqual(
    [store.top, store.segment].map((name) => `${name}.damaged`).sort(),
  )
})
