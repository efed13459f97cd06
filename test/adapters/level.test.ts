import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel } from 'classic-level'
import { Quadstore } from 'quadstore'
import { DataFactory } from 'rdf-data-factory'
import { type DatabaseOptions, VarveLevel } from 'varve/level'
import { expect, onTestFinished, test } from 'vitest'
import { runChild } from '../support/elsewhere'
import { filledDirectory, indexes, keyAt, MiB, openAt, tempDirectory } from '../support/stores'

function levelAt(location = tempDirectory(), options?: DatabaseOptions<string, string>) {
  const db = new VarveLevel(location, options)
  onTestFinished(() => db.close())
  return db
}

test('a LevelDB directory is refused, with the way to import it, and left as it was', async () => {
  const location = tempDirectory()
  const classic = new ClassicLevel(location)
  await classic.put('key', 'value')
  await classic.close()
  const files = readdirSync(location)

  const refusal = { code: 'LEVEL_NOT_SUPPORTED', message: expect.stringContaining('varve import') }
  await expect(levelAt(location).open()).rejects.toMatchObject({ cause: refusal })
  await expect(levelAt(location).get('key')).rejects.toMatchObject({
    code: 'LEVEL_DATABASE_NOT_OPEN',
  })
  await expect(VarveLevel.destroy(location)).rejects.toMatchObject(refusal)
  await expect(VarveLevel.repair(location)).rejects.toMatchObject(refusal)
  expect(readdirSync(location)).toEqual(files)

  rmSync(join(location, 'CURRENT'))
  await expect(levelAt(location).open()).rejects.toMatchObject({ cause: refusal })
})

test("open() joins the store, whose options are Level's", async () => {
  const level = levelAt(undefined, {
    compression: false,
    cacheSize: 16 * MiB,
    writeBufferSize: 2 * MiB,
    maxFileSize: 3 * MiB,
    maxOpenFiles: 100,
  })
  await level.sublevel('users').put('ada', 'Ada')
  // Any of these that differed would be refused.
  const db = await openAt(level.location, {
    compression: 'none',
    memory: 22 * MiB,
    tuning: {
      memtableBytes: 2 * MiB,
      segmentBytes: 2 * MiB,
      tableBytes: 3 * MiB,
      maxOpenFiles: 100,
    },
  })
  expect(db.range().toArray()).toEqual([['!users!ada', 'Ada']])
})

test('a store that open() has is locked', async () => {
  const location = tempDirectory()
  await openAt(location)
  await expect(levelAt(location).open()).rejects.toMatchObject({ cause: { code: 'LEVEL_LOCKED' } })
})

test('a failed system call is LEVEL_IO_ERROR', async () => {
  const file = join(tempDirectory(), 'file')
  writeFileSync(file, '')
  await expect(levelAt(file).open()).rejects.toMatchObject({
    cause: { code: 'LEVEL_IO_ERROR', cause: { code: 'VARVE_IO' } },
  })
})

test('a damaged table is LEVEL_CORRUPTION to every read, and again to the next', async () => {
  const location = await filledDirectory(1000)
  const table = join(
    location,
    readdirSync(location).find((name) => name.endsWith('.vtab'))!,
  )
  writeFileSync(table, readFileSync(table).fill('x', 20, 40))
  const db = levelAt(location)
  await db.open()
  const corruption = { code: 'LEVEL_CORRUPTION' }
  const key = keyAt(0)
  const iterator = db.iterator()
  expect(() => db.getSync(key)).toThrow(expect.objectContaining(corruption))
  for (const read of [
    () => db.get(key),
    () => db.getMany([key]),
    () => db.has(key),
    () => db.hasMany([key]),
    () => db.clear({ limit: 1 }),
    () => iterator.next(),
    () => iterator.nextv(10),
  ])
    await expect(read()).rejects.toMatchObject(corruption)
  iterator.seek(keyAt(999))
  expect((await iterator.next())?.[0]).toBe(keyAt(999))
})

test('a key over the limit is refused, with its whole batch', async () => {
  const db = levelAt()
  const operations = ['a', 'k'.repeat(65_536)].map((key) => ({ type: 'put', key, value: '' }))
  await expect(db.batch(operations)).rejects.toMatchObject({ code: 'VARVE_TOO_LARGE' })
  expect(await db.keys().all()).toEqual([])
})

test('Quadstore, a graph database on Level, runs on it', async () => {
  const location = tempDirectory()
  const terms = new DataFactory()
  const city = (at: number) => terms.namedNode(`urn:city:${at}`)
  const [road, people] = [terms.namedNode('urn:road'), terms.namedNode('urn:people')]
  const integer = terms.namedNode('http://www.w3.org/2001/XMLSchema#integer')
  const number = (amount: number) => terms.literal(String(amount), integer)
  async function openGraph() {
    const graph = new Quadstore({ backend: levelAt(location), dataFactory: terms })
    await graph.open()
    return graph
  }

  const writer = await openGraph()
  await writer.multiPut(
    indexes(300).flatMap((at) => [
      terms.quad(city(at), road, city(at % 100)),
      terms.quad(city(at), people, number(at * 1000)),
    ]),
  )
  await writer.del(terms.quad(city(107), road, city(7)))
  await writer.close()

  const graph = await openGraph()
  const subjectsOf = async (pattern) => (await graph.get(pattern)).items.map((quad) => quad.subject)
  expect(await subjectsOf({})).toHaveLength(599)
  expect(await subjectsOf({ predicate: road, object: city(7) })).toEqual([city(207), city(7)])
  const between = { termType: 'Range', gt: number(2000), lte: number(5000) }
  expect(await subjectsOf({ predicate: people, object: between })).toEqual([3, 4, 5].map(city))
  await graph.clear()
  expect(await subjectsOf({})).toEqual([])
})

test("'varve' loads neither the adapters nor abstract-level", async () => {
  const loaded = await runChild(({ require, report }) => report(Object.keys(require.cache)), null)
  expect(loaded.flat().length).toBeGreaterThan(10)
  expect(loaded.flat().filter((path) => /adapters|abstract-level/.test(path))).toEqual([])
})
