/** Tests for Jest and Vitest to run, once for each of several files in one process. */
const { mkdtempSync } = require('node:fs')
const { join } = require('node:path')
const { runInNewContext } = require('node:vm')

const { STORES, STORE_OPTIONS } = process.env
const newDirectory = () => mkdtempSync(join(STORES, 'store-'))

/** Goes through pacing, yielding, events and a deadline, all of which have to do with time. */
async function workAgainstTheClock() {
  const compaction = { ...require('varve/policies').leveled(), backlog: () => 2 ** 20 }
  const db = await require('varve').open(newDirectory(), {
    ...JSON.parse(STORE_OPTIONS),
    compaction,
  })
  const unheard = new Set(['stall', 'compaction'])
  for (const event of unheard) db.on(event, () => unheard.delete(event))
  for (let at = 0; unheard.size > 0; at++) await db.put(`${(at * 7919) % 1000}`, 'x'.repeat(1000))
  for (let at = 0; at < 5000; at++) await db.get('0')
  await db.compact()
  await db.findLater({}, { within: 1 })
  await db.close()
}

/** `runner` is `jest` or `vi`. */
exports.defineTests = (test, expect, runner) => {
  test('fake timers stop nothing, even if they are there when the library loads', async () => {
    runner.useFakeTimers()
    await workAgainstTheClock()
    expect(runner.getTimerCount()).toBe(0)
    runner.useRealTimers()
    await workAgainstTheClock()
  })

  test('every file opens this store, and none closes it', async () => {
    const db = await require('varve').open(join(STORES, 'shared'))
    await db.put(newDirectory(), '')
  })

  test('results and errors belong to this realm', async () => {
    const { open, VarveError } = require('varve')
    const db = await open(newDirectory(), { valueEncoding: 'json' })
    await db.put('key', { list: [1] })
    expect(await db.getMany(['key'])).toStrictEqual([{ list: [1] }])
    expect(db.range().toArray()).toStrictEqual([['key', { list: [1] }]])
    const error = await open(join(STORES, 'absent'), { createIfMissing: false }).catch((e) => e)
    expect(error).toBeInstanceOf(VarveError)
    expect(error).toBeInstanceOf(Error)
    await db.close()
  })

  test('bytes and data may come from any realm', async () => {
    const encodings = { keyEncoding: 'buffer', valueEncoding: 'msgpack' }
    const db = await require('varve').open(newDirectory(), encodings)
    const keys = [Uint8Array.of(1), Buffer.of(2), runInNewContext('Uint8Array.of(3)')]
    const value = runInNewContext('({ list: [1], at: new Date(5), bytes: Uint8Array.of(7) })')
    for (const key of keys) await db.put(key, value)
    for (const { list, at, bytes } of await db.getMany(keys))
      expect([list[0], at.getTime(), bytes[0]]).toEqual([1, 5, 7])
    expect(db.keys().toArray()).toEqual([1, 2, 3].map((byte) => Buffer.of(byte)))
    await db.close()
  })
}

/** Vitest leaves dependencies to Node, and so never loads one twice in a file. */
exports.defineJestTests = (test, expect, jest) => {
  test('copies from resetModules and isolateModules share a store with the first', async () => {
    const copies = [require('varve')]
    jest.resetModules()
    copies.push(require('varve'))
    jest.isolateModules(() => copies.push(require('varve')))
    expect(new Set(copies).size).toBe(3)
    const directory = newDirectory()
    const stores = await Promise.all(copies.map(({ open }) => open(directory)))
    for (const [at, db] of stores.entries()) {
      await db.put(`${at}`, '')
      expect(db.keys().toArray()).toHaveLength(at + 1)
      await db.close()
    }
  })
}
