/** The system calls that each I/O path really makes. */
import { totalmem } from 'node:os'
import { join } from 'node:path'
import { type IoEngine, open, type OpenOptions } from 'varve'
import { beforeEach, expect, test } from 'vitest'
import { type Program, runChild } from './support/elsewhere'
import { expectRejection } from './support/errors'
import { filledDirectory, indexes, keyAt, tempDirectory, TINY, valueAt } from './support/stores'
import { matching, trace } from './support/strace'
import { requireIo, requireStrace } from './support/system'
import { mountVolume } from './support/volumes'

beforeEach(requireStrace)

/** Far enough apart to lie in different blocks. */
const WANTED = indexes(64).map((at) => at * 100)
const VALUES = WANTED.map(valueAt)

const ANY_READ = /^(p?readv?(64|2)?\(\d+<[^>]*\.(vtab|vlog)>|io_uring_enter|io_submit)/
const TABLE_READ = /^pread.*\.vtab>/
const TABLE_MADE_DIRECT = /^(openat|fcntl)\(.*\.vtab.*O_DIRECT\b/

const readTwice: Program<{ directory: string; options: OpenOptions; keys: string[] }> = async (
  { open, report },
  { directory, options, keys },
) => {
  const db = await open(directory, options).catch(({ code, message }) => report({ code, message }))
  if (!db) return
  report('cold')
  const values = await Promise.all(keys.map((key) => db.get(key)))
  report('warm')
  await Promise.all(keys.map((key) => db.get(key)))
  keys.forEach((key) => db.getSync(key))
  report('done')
  report({ ...db.stats().io, values })
}

async function traceReads(options: OpenOptions, flags?: string[]) {
  const directory = await filledDirectory(6400)
  const traced = await trace(readTwice, { directory, options, keys: WANTED.map(keyAt) }, flags)
  return { ...traced, outcome: traced.reports.at(-1) }
}

/** Each pattern captures how many reads one call hands to the kernel. */
const SUBMISSIONS = {
  io_uring: /^io_uring_enter\([^,]*, (\d+)/,
  aio: /^io_submit\([^,]*, (\d+)/,
}

test.for(['io_uring', 'aio'] as const)(
  'direct mode hands %s many O_DIRECT reads at once',
  async (ioEngine, context) => {
    await requireIo(context, { io: 'direct', ioEngine })
    const { calls, between, outcome } = await traceReads({ io: 'direct', ioEngine })
    expect(outcome).toEqual({ mode: 'direct', engine: ioEngine, values: VALUES })
    expect(matching(calls, TABLE_MADE_DIRECT)).not.toEqual([])
    const cold = between('cold', 'warm')
    const sizes = cold.map((call) => Number(SUBMISSIONS[ioEngine].exec(call)?.[1] ?? 0))
    expect(Math.max(...sizes)).toBeGreaterThanOrEqual(32)
    expect(matching(cold, TABLE_READ)).toEqual([])
    expect(matching(between('warm', 'done'), ANY_READ)).toEqual([])
  },
)

test.for(['direct', 'buffered'] as const)(
  'threads read %s, with no kernel queue',
  async (io, context) => {
    await requireIo(context, { io })
    const { calls, between, outcome } = await traceReads({ io, ioEngine: 'threads' })
    expect(outcome).toEqual({ mode: io, engine: 'threads', values: VALUES })
    expect(matching(calls, TABLE_MADE_DIRECT).length > 0).toBe(io === 'direct')
    expect(matching(between('cold', 'warm'), TABLE_READ).length).toBeGreaterThanOrEqual(64)
    expect(matching(calls, /^io_(uring_enter|submit)/)).toEqual([])
  },
)

test('warm gets in mmap mode make no read calls', async () => {
  const { calls, between, outcome } = await traceReads({ io: 'mmap' })
  expect(outcome).toMatchObject({ mode: 'mmap', values: VALUES })
  expect(matching(calls, /^mmap\(.*\.vtab>/)).not.toEqual([])
  expect(matching(between('warm', 'done'), ANY_READ)).toEqual([])
})

/** Goes through flushes, a merge and reads from the device. */
const writeAndRead: Program<{ directory: string; options: OpenOptions }> = async (
  { open, report },
  { directory, options },
) => {
  const db = await open(directory, options)
  const keys = Array.from({ length: 2000 }, (_, at) => String((at * 7919) % 2000))
  for (const key of keys) db.putSync(key, key.padEnd(200))
  await db.compact()
  const values = await db.getMany(keys)
  const intact = keys.filter((key, at) => values[at] === key.padEnd(200)).length
  report({ ...db.stats().io, intact })
}

test.for<[refused: string, errno: string, engine: IoEngine]>([
  ['io_uring_setup', 'EPERM', 'aio'],
  ['io_uring_setup', 'ENOSYS', 'aio'],
  ['io_uring_setup', 'ENOMEM', 'aio'],
  ['io_uring_setup,io_setup', 'EPERM', 'threads'],
])('when %s gives %s, auto falls back to %s', async ([refused, errno, engine], context) => {
  await requireIo(context, { io: 'direct', ioEngine: engine })
  const argument = { directory: tempDirectory(), options: { ...TINY, io: 'direct' } as const }
  const refusal = ['--seccomp-bpf', `--trace=${refused}`, `--inject=${refused}:error=${errno}`]
  const { reports } = await trace(writeAndRead, argument, refusal)
  expect(reports).toEqual([{ mode: 'direct', engine, intact: 2000 }])
})

test.for<[ioEngine: IoEngine, refused: string, errno: string, says: string]>([
  ['io_uring', 'io_uring_setup', 'EPERM', 'io_uring.*not permitted'],
  ['io_uring', 'io_uring_setup', 'ENOSYS', 'io_uring.*not implemented'],
  ['io_uring', 'io_uring_setup', 'ENOMEM', 'io_uring.*memory'],
  ['aio', 'io_setup', 'EPERM', 'AIO.*not permitted'],
])('demanding %s fails at open when %s gives %s', async ([ioEngine, refused, errno, says]) => {
  const { outcome } = await traceReads({ ioEngine }, ['-e', `inject=${refused}:error=${errno}`])
  const message = expect.stringMatching(`${says}.*ioEngine`)
  expect(outcome).toEqual({ code: 'VARVE_UNSUPPORTED', message })
})

test('writes sync the log when asked to, and share the syncs', async () => {
  const { between } = await trace(async ({ open, report }, directory) => {
    const [db, durable] = [await open(directory), await open(directory, { sync: true })]
    await db.put('first', '', { sync: true })
    const steps = {
      plain: () => db.put('key', ''),
      option: () => db.put('key', '', { sync: true }),
      twin: () => db.deleteSync('key', { sync: true }),
      byDefault: () => durable.put('key', ''),
      overridden: () => durable.put('key', '', { sync: false }),
      method: () => db.sync(),
      group: () => Promise.all(Array.from({ length: 100 }, () => durable.put('key', ''))),
    }
    for (const [name, step] of Object.entries(steps)) {
      report(name)
      await step()
      report(`${name}Done`)
    }
  }, tempDirectory())
  const expected = {
    plain: 0,
    option: 1,
    twin: 1,
    byDefault: 1,
    overridden: 0,
    method: 1,
    group: 1,
  }
  for (const [name, count] of Object.entries(expected)) {
    const syncs = matching(between(name, `${name}Done`), /^f(data)?sync\(.*\.vlog>/)
    expect(syncs, name).toHaveLength(count)
  }
})

test('an idle store does not poll', async () => {
  const { between } = await trace(
    async ({ open, report }, { directory, options }) => {
      const db = await open(directory, options)
      for (let at = 0; at < 2000; at++) db.putSync(`key${(at * 7919) % 2000}`, 'x'.repeat(200))
      await db.settle()
      await new Promise((resolve) => setTimeout(resolve, 200))
      report('idle')
      await new Promise((resolve) => setTimeout(resolve, 1000))
      report('done')
    },
    { directory: tempDirectory(), options: TINY },
  )
  // Node makes a few for the timer itself. Waking every 50 ms would make more.
  const waits = matching(between('idle', 'done'), /^(epoll|futex|p?poll|sched_yield|\w*sleep|io_)/)
  expect(waits.length, waits.join('\n')).toBeLessThan(20)
})

/** With this much `memory`, none is left for mapped tables. */
const BEYOND_MAPPING = { ...TINY, memory: totalmem() }

test('beyond memory, auto reads directly', async (context) => {
  await requireIo(context, { io: 'direct' })
  const directory = tempDirectory()
  const empty = await open(directory, BEYOND_MAPPING)
  expect(empty.stats().io.mode).toBe('mmap')
  await empty.close()
  const reports = await runChild(writeAndRead, { directory, options: BEYOND_MAPPING })
  expect(reports).toMatchObject([{ mode: 'direct', intact: 2000 }])
})

test('on a file system that refuses O_DIRECT, auto falls back and direct fails', async (context) => {
  const directory = join(await mountVolume(context, 'ramfs'), 'store')
  await expectRejection(open(directory, { io: 'direct' }), 'UNSUPPORTED', /direct I.O.*io option/)
  const reports = await runChild(writeAndRead, { directory, options: BEYOND_MAPPING })
  expect(reports).toMatchObject([{ mode: 'buffered', intact: 2000 }])
})
