/** Processes that are short of file descriptors. */
import { cpSync, readdirSync } from 'node:fs'
import { open, type OpenOptions } from 'varve'
import type { Policy } from 'varve/policies'
import { expect, test } from 'vitest'
import { runChild, type Tools } from '../support/elsewhere'
import { Random, seeds } from '../support/random'
import { filledDirectory, indexes, keyAt, openAt, tempDirectory } from '../support/stores'
import { TINY, valueAt } from '../support/stores'
import { requireIo } from '../support/system'

const limitedTo = (descriptors: number) => ['prlimit', `--nofile=${descriptors}`]

/** Takes all the descriptors but `spare`, and gives the function that lets them go. */
function hoard({ require }: Tools, spare: number): () => void {
  const { closeSync, openSync } = require('node:fs')
  const held: number[] = []
  try {
    for (;;) held.push(openSync('/dev/null'))
  } catch {
    held.splice(0, spare).forEach((descriptor) => closeSync(descriptor))
  }
  return () => held.forEach((descriptor) => closeSync(descriptor))
}

const EXHAUSTED = /^VARVE_IO .*Too many open files/

const WAYS: OpenOptions[] = [
  { io: 'mmap' },
  { io: 'direct', ioEngine: 'io_uring' },
  { io: 'direct', ioEngine: 'aio' },
  { io: 'buffered', ioEngine: 'threads' },
]

test.for(WAYS)('an open fails cleanly wherever descriptors run out: %j', async (way, context) => {
  await requireIo(context, way)
  // One store is new. The other has tables, and a log that its memtables cannot hold.
  const used = await filledDirectory(1000)
  const db = await open(used)
  for (let at = 1000; at < 3000; at++) db.put(keyAt(at), valueAt(at))
  await db.close()

  for (const [directory, keys] of [
    [tempDirectory(), 0],
    [used, 3000],
  ] as const) {
    const reports = await runChild(
      async (tools, { directory, options, hoard }) => {
        const inUse = () => tools.require('node:fs').readdirSync('/proc/self/fd').length
        for (let spare = 0; ; spare++) {
          const release = hoard(tools, spare)
          const db = await tools.open(directory, options).catch((error) => error)
          release()
          if (!(db instanceof Error)) return tools.report(db.keys().toArray().length)
          tools.report({ failure: `${db.code} ${db.message}`, inUse: inUse() })
        }
      },
      { directory, options: { ...TINY, ...way }, hoard },
      limitedTo(64),
    )
    expect(reports.pop()).toBe(keys)
    const failures = reports as { failure: string; inUse: number }[]
    expect(failures.length).toBeGreaterThanOrEqual(3)
    for (const { failure } of failures) expect(failure).toMatch(EXHAUSTED)
    // The thread's link to the addon keeps one, from the first attempt that gets so far.
    expect(failures.at(-1)!.inUse).toBeLessThanOrEqual(failures[0].inUse + 1)
  }
})

test.for(WAYS.flatMap((way) => seeds(1).map((seed) => [way, seed] as const)))(
  'descriptor exhaustion: calls fail with a code, and work once it is over: %j, seed %i',
  async ([way, seed], context) => {
    await requireIo(context, way)
    const directory = tempDirectory()
    const options = { ...TINY, ...way, tuning: { ...TINY.tuning, maxOpenFiles: 2, threads: 1 } }
    const [{ failures, wrong, written }] = await runChild(
      async (tools, { directory, options, hoard, Random, seed }) => {
        const random = new Random(seed)
        const failures = new Set<string>()
        const wrong: string[] = []
        const written: string[] = []
        const fail = (error) => void failures.add(`${error.code} ${error.message}`)
        const valueOf = (key: string) => key.padEnd(1000)
        const db = (await tools.open(directory, options)).on('error', fail)
        const write = async (count: number) => {
          const keys = Array.from({ length: count }, () => `${random.below(1e9)}`)
          await db.batch(keys.map((key) => ({ type: 'put', key, value: valueOf(key) })))
          written.push(...keys)
        }
        const read = async (get: (key: string) => unknown) => {
          const keys = Array.from({ length: 20 }, () => random.pick(written))
          const check = async (key: string) => (await get(key)) === valueOf(key) || wrong.push(key)
          await Promise.all(keys.map(check))
        }
        const reads = [
          () => read((key) => db.get(key)),
          () => read((key) => db.getSync(key)),
          () => read((key) => db.values({ gte: key }).next().value),
          () => read(async (key) => (await db.values({ gte: key, limit: 1 }).toArrayAsync())[0]),
        ]
        const writes = [
          () => write(30),
          () => write(200),
          () => db.sync(),
          () => db.flush(),
          () => db.compact({ prefix: `${random.between(1, 9)}` }),
        ]
        await write(600)
        for (const spare of [0, 1, 2]) {
          await db.settle()
          const release = hoard(tools, spare)
          for (let left = 15; left > 0; left--)
            await random
              .pick([...reads, ...writes])()
              .catch(fail)
          await db.settle().catch(fail)
          release()
          for (const call of reads) await call()
          await db.resume()
          // A merge that failed just before may not have said so yet.
          await db.settle().catch(fail)
          for (const call of writes) await call()
        }
        await db.settle()
        hoard(tools, 0)
        await write(200).catch(fail)
        await db.close().catch(fail)
        tools.report({ failures: [...failures], wrong, written })
      },
      { directory, options, hoard, Random, seed },
      limitedTo(256),
    )
    expect(wrong).toEqual([])
    expect(failures).not.toEqual([])
    for (const failure of failures) expect(failure).toMatch(EXHAUSTED)
    const db = await openAt(directory)
    expect(written.filter((key) => !db.hasSync(key))).toEqual([])
  },
)

/** A closed store with each of its keys in a table of its own. */
async function storeOfTables(count: number): Promise<string> {
  const directory = tempDirectory()
  const cuts = indexes(count).map(keyAt).slice(1)
  const plan: Policy['plan'] = ({ levels, merges }) => {
    const slices = levels[0].nodes.flatMap((node) => node.slices)
    if (levels.length === 1) return { steps: [{ kind: 'addLevel', level: 1 }] }
    const isDue = slices.length > 0 && merges.length === 0
    return { steps: isDue ? [{ kind: 'merge', slices, level: 1, cuts }] : [] }
  }
  const db = await open(directory, { compaction: { name: 'shred', plan, backlog: () => 0 } })
  for (let at = 0; at < count; at++) db.put(keyAt(at), valueAt(at))
  await db.flush()
  await db.settle()
  await db.close()
  expect(readdirSync(directory).filter((name) => name.endsWith('.vtab'))).toHaveLength(count)
  return directory
}

test(
  'descriptor exhaustion: five stores of 2,000 tables in all fit a limit of 1,024',
  { timeout: 180_000 },
  async () => {
    const tables = 400
    const original = await storeOfTables(tables)
    const directories = indexes(5).map(() => tempDirectory())
    for (const directory of directories) cpSync(original, directory, { recursive: true })
    const random = new Random(seeds(1)[0])
    const wanted = indexes(1000).map(() => random.below(tables))

    for (const tuning of [{ maxOpenFiles: 64 }, {}]) {
      const [values, inUse] = await runChild(
        async ({ open, report, require }, { directories, tuning, keys }) => {
          const { readdirSync } = require('node:fs')
          const compaction = { name: 'idle', plan: () => ({ steps: [] }), backlog: () => 0 }
          const options = { io: 'buffered', tuning, compaction } as const
          const stores = await Promise.all(directories.map((path) => open(path, options)))
          report(await Promise.all(stores.map((db) => db.getMany(keys))))
          report(readdirSync('/proc/self/fd').length)
        },
        { directories, tuning, keys: wanted.map(keyAt) },
        limitedTo(1024),
      )
      expect(values).toEqual(directories.map(() => wanted.map(valueAt)))
      // Each store has a few besides its tables, and so has Node.
      expect(inUse).toBeLessThan(5 * (64 + 10) + 30)
    }
  },
)
