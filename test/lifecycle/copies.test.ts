/** Several copies of the library in one thread. */
import { join } from 'node:path'
import type * as varve from 'varve'
import { expect, test } from 'vitest'
import { runChild, type Tools } from '../support/elsewhere'
import { openAt, tempDirectory, TINY } from '../support/stores'

/** A copy of the JavaScript that nothing else refers to, over the same addon. */
function loadCopy({ require }: Tools): typeof varve {
  const forget = () => {
    for (const path of Object.keys(require.cache))
      if (path.includes('/dist/')) delete require.cache[path]
  }
  forget()
  const copy = require('node:module').createRequire(require.resolve('varve'))('varve')
  forget()
  return copy
}

test('two copies write to one store, and either may block while the other has work pending', async () => {
  const directory = tempDirectory()
  const reports = await runChild(
    async (tools, { directory, options, loadCopy }) => {
      const stores = [tools, loadCopy(tools)].map((copy) => copy.openSync(directory, options))
      for (let at = 0; at < 6; at++) {
        const [one, other] = stores.reverse()
        const pending = [one.put(`large${at}`, 'x'.repeat(300_000), { sync: true }), one.compact()]
        other.putSync(`small${at}`, 'x', { sync: true })
        await Promise.all(pending)
        if (!other.hasSync(`large${at}`) || !one.hasSync(`small${at}`)) tools.report(at)
      }
      const written = stores[0].put('last', 'x'.repeat(300_000))
      stores[1].closeSync()
      await written
    },
    { directory, options: TINY, loadCopy },
  )
  expect(reports).toEqual([])
  expect((await openAt(directory)).keys().toArray()).toHaveLength(13)
})

test('a copy with an addon of its own is locked out', async () => {
  const reports = await runChild(
    async (tools, { directory, addon, loadCopy }) => {
      const db = await tools.open(directory)
      const loaded = Object.keys(tools.require.cache).find((path) => path.endsWith('.node'))
      tools.require('node:fs').copyFileSync(loaded, (process.env.VARVE_ADDON = addon))
      const copy = loadCopy(tools)
      await copy.open(directory).catch(({ code }) => tools.report(code))
      await db.put('key', 'value')
      await db.close()
      tools.report(copy.openSync(directory).getSync('key'))
    },
    { directory: tempDirectory(), addon: join(tempDirectory(), 'varve.node'), loadCopy },
  )
  expect(reports).toEqual(['VARVE_LOCKED', 'value'])
})

test('copies that are dropped give back their memory, descriptors, threads and stores', async () => {
  const directory = tempDirectory()
  const [before, after, isDone] = await runChild(
    async (tools, { directory, loadCopy }) => {
      const { readdirSync } = tools.require('node:fs')
      const { setTimeout: sleep } = tools.require('node:timers/promises')
      let copies = 0
      const collected = new FinalizationRegistry(() => copies--)
      const usage = () => ({
        copies,
        descriptors: readdirSync('/proc/self/fd').length,
        threads: readdirSync('/proc/self/task').length,
      })
      async function useCopy(at: number): Promise<void> {
        const copy = loadCopy(tools)
        collected.register(copy.VarveError, copies++)
        const db = await copy.open(directory)
        // Only its pending work keeps the last copy from being collected.
        if (at === 19) return void db.put('key', 'x'.repeat(2 ** 22), { sync: true }).then(done)
        await db.put(`key${at}`, '', { sync: true })
        if (at % 2 === 0) await db.close()
      }
      let isDone = false
      const done = () => (isDone = true)
      // Node's module cache keeps the first copy that loads the addon.
      tools.openSync(directory).closeSync()
      const before = usage()
      for (let at = 0; at < 20; at++) await useCopy(at)
      const isClean = () => isDone && JSON.stringify(usage()) === JSON.stringify(before)
      for (let attempt = 0; attempt < 500 && !isClean(); attempt++) await sleep(20, gc!())
      tools.report(before)
      tools.report(usage())
      tools.report(isDone)
    },
    { directory, loadCopy },
  )
  expect(after).toEqual(before)
  expect(isDone).toBe(true)
})
