/** Opening one directory several times in a process. */
import { symlinkSync } from 'node:fs'
import { join, relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { open, type OpenOptions, openSync } from 'varve'
import { leveled } from 'varve/policies'
import { expect, test } from 'vitest'
import { runWorker } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { indexes, KiB, MiB, openAt, tempDirectory, TINY } from './support/stores'

const spellings: Record<string, (directory: string) => string | URL> = {
  'a trailing slash': (directory) => `${directory}//./`,
  'a relative path': (directory) => relative('.', directory),
  'a file URL': (directory) => pathToFileURL(directory),
  'a symbolic link': (directory) => {
    const link = join(tempDirectory(), 'link')
    symlinkSync(directory, link)
    return link
  },
}

test.for(Object.keys(spellings))('%s shares the engine', async (name) => {
  const directory = tempDirectory()
  const first = await openAt(directory)
  const second = await openAt(spellings[name](directory))
  first.put('key', 'value')
  expect(second.getSync('key')).toBe('value')
  await first.close()
  await second.put('key', 'still open')
  expect(await second.get('key')).toBe('still open')
})

test('opens that race with each other and with a close share the engine', async () => {
  const directory = tempDirectory()
  for (let round = 0; round < 20; round++) {
    const [first, second] = await Promise.all([open(directory), open(directory)])
    first.put('round', String(round))
    const closing = Promise.all([first.close(), second.close()])
    const third = round % 2 === 0 ? openSync(directory) : await open(directory)
    await closing
    expect(third.getSync('round')).toBe(String(round))
    await third.close()
  }
})

test('encodings belong to the handle', async () => {
  const directory = tempDirectory()
  const json = await openAt(directory, { valueEncoding: 'json' })
  const raw = await openAt(directory, { keyEncoding: 'buffer' })
  json.put('key', { a: 1 })
  expect(raw.range().toArray()).toEqual([[Buffer.from('key'), '{"a":1}']])
})

test.for<[string, OpenOptions]>([
  ['memory', { memory: 2 * MiB }],
  ['io', { io: 'mmap' }],
  ['ioEngine', { ioEngine: 'aio' }],
  ['compression', { compression: 'zstd' }],
  ['compaction', { compaction: leveled({ ratio: 4 }) }],
  ['tuning.tableBytes', { tuning: { tableBytes: 128 * KiB } }],
])('a conflicting %s is refused', async ([name, conflicting]) => {
  const directory = tempDirectory()
  const options = { ...TINY, io: 'buffered', ioEngine: 'threads' } as const
  const db = await openAt(directory, options)
  await expectRejection(open(directory, conflicting), 'INVALID_ARGUMENT', `option ${name} `)
  expectThrow(() => openSync(directory, conflicting), 'INVALID_ARGUMENT', `option ${name} `)
  await (await open(directory, { ...options, compaction: 'adaptive' })).close()
  await db.put('key', 'value')
  await db.close()
  // The refused opens have left no share behind, or these options would conflict too.
  expect((await openAt(directory, { memory: 3 * MiB })).getSync('key')).toBe('value')
})

test('a worker is held to the options in force', async () => {
  const directory = tempDirectory()
  await openAt(directory, TINY)
  const reports = await runWorker(
    ({ open, report }, directory) =>
      open(directory, { memory: 2 ** 21 }).catch((error) => report(error.code)),
    directory,
  )
  expect(reports).toEqual(['VARVE_INVALID_ARGUMENT'])
})

test("workers write side by side, and see each other's batches whole", async () => {
  const directory = tempDirectory()
  const db = await openAt(directory, TINY)
  const work = (id: number) =>
    runWorker(
      async ({ open, report }, { directory, id }) => {
        const db = await open(directory)
        for (let at = 0; at < 1000; at++) {
          const value = `${id}:${at}`.padEnd(200)
          const keys = ['pair/a', `own/${id}/${at}`, 'pair/b']
          await db.batch(keys.map((key) => ({ type: 'put', key, value })))
          const [a, b] =
            at % 2 === 0
              ? await db.getMany(['pair/a', 'pair/b'])
              : db.values({ prefix: 'pair/' }).toArray()
          if (a !== b) report({ torn: [a, b] })
        }
        if (id > 0) await db.close()
      },
      { directory, id },
    )
  expect(await Promise.all(indexes(3).map(work))).toEqual([[], [], []])
  await db.settle()
  expect(db.keys({ prefix: 'own/' }).toArray()).toHaveLength(3000)
  expect(db.stats().written.merge).toBeGreaterThan(0)
})
