/** Processes that end with a store open. */
import type { Database } from 'varve'
import { expect, test } from 'vitest'
import { runChild, startChild } from '../support/elsewhere'
import { Random, seeds } from '../support/random'
import { filledDirectory, openAt, tempDirectory, TINY } from '../support/stores'
import { requireIo } from '../support/system'
import { CALLS, expectKept, keepBusy, KEYS, OPTIONS } from './busy'

test('the process lives while work is pending, and ends once the store is idle', async () => {
  const directory = tempDirectory()
  const reports = await runChild(
    async ({ open, report }, { directory, options }) => {
      const db = await open(directory, options)
      db.snapshot()
      for (let at = 0; at < 5000; at++) db.put(`key${(at * 7919) % 5000}`, 'x'.repeat(200))
      await db.settle()
      await db.compact()
      db.range().next()
      db.put('last', 'x'.repeat(300_000), { sync: true }).then(() => report('written'))
    },
    { directory, options: TINY },
  )
  expect(reports).toEqual(['written'])
  expect((await openAt(directory)).keys().toArray()).toHaveLength(5001)
})

const ENDINGS: Record<string, { code: number; end(): void }> = {
  'process.exit': { code: 3, end: () => process.exit(3) },
  'an uncaught error': {
    code: 1,
    end: () => {
      throw new Error('on purpose')
    },
  },
  'running out of work': { code: 0, end: () => undefined },
}

test.for(seeds(1).flatMap((seed) => Object.keys(ENDINGS).map((name) => [name, seed] as const)))(
  '%s ends a process whose threads are in every kind of call, seed %i',
  async ([name, seed], context) => {
    await requireIo(context, OPTIONS)
    const directory = await filledDirectory(KEYS)
    const { code, end } = ENDINGS[name]
    const works = Object.entries(CALLS).map(([name, call]) => ({
      directory,
      options: OPTIONS,
      name,
      call,
    }))
    const child = startChild(
      async (tools, { works, keepBusy, end, delayMs }) => {
        const [{ directory, options }] = works
        const db = await tools.open(directory, options)
        for (const work of works) tools.startThread(keepBusy, work).unref()
        const sleep = tools.require('node:timers/promises').setTimeout
        for (const { name } of works) while (!db.hasSync(`${name}/1`)) await sleep(5)
        await sleep(delayMs)
        for (const { call } of works.slice(2)) call(db, () => tools.open(directory))
        setImmediate(end)
      },
      { works, keepBusy, end, delayMs: new Random(seed).below(20) },
    )
    const { reports, stderr, ...outcome } = await child.ended
    expect(outcome, stderr).toEqual({ code, signal: null })
    expectKept(await openAt(directory), reports)
  },
)

const EXITS: Record<string, (db: Database) => unknown> = {
  'with writes queued': (db) => {
    for (let at = 0; at < 20; at++) db.put(`large${at}`, 'x'.repeat(300_000))
    process.exit(1)
  },
  'with a compaction running': async (db) => {
    await db.flush()
    db.compact()
    for (;;) {
      if (db.stats().memory.jobs > 0) process.exit(1)
      await db.put(`key${db.seq % 5000}`, 'x'.repeat(200))
    }
  },
  'from a getter in the middle of a batch': (db) =>
    db.batch([
      { type: 'put', key: 'unfinished', value: '' },
      {
        type: 'delete',
        get key() {
          return process.exit(1)
        },
      },
    ]),
}

test.for(Object.keys(EXITS))('hang at exit: process.exit %s', async (name) => {
  const directory = tempDirectory()
  const child = startChild(
    ({ openSync }, { directory, options, exit }) => {
      const db = openSync(directory, options)
      for (let at = 0; at < 5000; at++) db.putSync(`key${(at * 7919) % 5000}`, 'x'.repeat(200))
      exit(db)
    },
    { directory, options: TINY, exit: EXITS[name] },
  )
  expect(await child.ended).toMatchObject({ code: 1, stderr: '' })
  const db = await openAt(directory)
  expect(db.keys({ prefix: 'key' }).toArray()).toHaveLength(5000)
  expect(db.hasSync('unfinished')).toBe(false)
})

test("closeSync in an 'exit' listener finishes the writes that were still queued", async () => {
  const directory = tempDirectory()
  await runChild(
    ({ openSync }, { directory, options }) => {
      const db = openSync(directory, options)
      process.on('exit', () => db.closeSync())
      for (let at = 0; at < 10; at++) db.put(`key${at}`, 'x'.repeat(at % 2 === 0 ? 300_000 : 1))
      process.exit()
    },
    { directory, options: TINY },
  )
  expect((await openAt(directory)).keys().toArray()).toHaveLength(10)
})
