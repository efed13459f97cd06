import { expect, test } from 'vitest'
import { type Program, runChild } from './support/elsewhere'
import { indexes, keyAt, KiB, MiB, openAt, tempDirectory } from './support/stores'
import { IO_MODES, requireIo } from './support/system'

const KEYS = indexes(500).map(keyAt)
const VALUE_BYTES = 8 * KiB
const ROUNDS = 12

/** A path that kept what it read would grow by 47 MiB. */
const ALLOWED_GROWTH = 24 * MiB

/** Reports, for each way of reading, the bytes that it read and what the process grew by. */
const readRepeatedly: Program<{ directory; options; keys: string[]; rounds: number }> = async (
  { open, report },
  { directory, options, keys, rounds },
) => {
  const db = await open(directory, { ...options, valueEncoding: 'buffer' })
  const paths = {
    get: () => Promise.all(keys.map((key) => db.get(key))),
    getSync: () => keys.map((key) => db.getSync(key)),
    getMany: () => db.getMany(keys),
    getManySync: () => db.getManySync(keys),
    range: () => db.values().toArray(),
    rangeAsync: () => db.values({ reverse: true }).toArrayAsync(),
    shortRanges: () => keys.map((gte) => db.values({ gte, limit: 1 }).toArray()[0]),
  }
  async function repeat(read, times: number): Promise<number> {
    let bytes = 0
    for (let round = 0; round < times; round++) {
      for (const value of await read()) bytes += value.length
      if (round % 2 === 1) gc!()
    }
    return bytes
  }
  // Fills the cache, and touches every mapped page.
  for (const read of Object.values(paths)) await repeat(read, 2)
  const start = process.memoryUsage.rss()
  for (const [path, read] of Object.entries(paths))
    report({ path, bytes: await repeat(read, rounds), growth: process.memoryUsage.rss() - start })
}

test.for(IO_MODES)('memory levels off on every read path with io %s', async (io, context) => {
  await requireIo(context, { io })
  const directory = tempDirectory()
  const writer = await openAt(directory)
  for (const key of KEYS) writer.putSync(key, 'v'.repeat(VALUE_BYTES))
  await writer.flush()
  await writer.close()

  // The data is twice the memory, so blocks keep coming and going.
  const argument = { directory, options: { io, memory: 2 * MiB }, keys: KEYS, rounds: ROUNDS }
  const withGc = ['sh', '-c', 'exec "$0" --expose-gc "$@"']
  const reports = await runChild(readRepeatedly, argument, withGc)
  expect(reports).toHaveLength(7)
  for (const { path, bytes, growth } of reports as { path; bytes; growth }[]) {
    expect(bytes, path).toBe(ROUNDS * KEYS.length * VALUE_BYTES)
    expect(growth, path).toBeLessThan(ALLOWED_GROWTH)
  }
})
