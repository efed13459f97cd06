/** Worker threads that end with a store open. */
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import type { Worker } from 'node:worker_threads'
import type { Database } from 'varve'
import { expect, test } from 'vitest'
import { runChild, startWorker } from '../support/elsewhere'
import { Random, seeds } from '../support/random'
import { fill, filledDirectory, MiB, openAt, tempDirectory, TINY } from '../support/stores'
import { descriptorsIn, requireIo } from '../support/system'
import { CALLS, expectKept, keepBusy, KEYS, OPTIONS } from './busy'

/** Gives all that the worker reported. */
async function terminateSoon(worker: Worker, random: Random): Promise<unknown[]> {
  const reports: unknown[] = []
  worker.on('message', (report) => reports.push(report))
  await once(worker, 'message')
  await sleep(random.below(25))
  expect(await worker.terminate()).toBe(1)
  return reports
}

/** Gives the keys that it wrote, each of which is its own value. */
async function writeUntil(done: Promise<unknown>, db: Database, name: string): Promise<string[]> {
  let isDone = false
  void Promise.allSettled([done]).then(() => (isDone = true))
  const keys: string[] = []
  while (!isDone) {
    const key = `${name}/${keys.length}`
    await Promise.all([db.put(key, key), sleep(1)])
    keys.push(key)
  }
  return keys
}

const cases = seeds(1).flatMap((seed) => Object.keys(CALLS).map((name) => [name, seed] as const))

test.for(cases)(
  'a worker that is terminated in %s closes the store that it alone had, seed %i',
  async ([name, seed], context) => {
    await requireIo(context, OPTIONS)
    const random = new Random(seed)
    const directory = await filledDirectory(KEYS)
    for (const freezes of [true, false]) {
      const work = { directory, options: OPTIONS, name: `${freezes}`, call: CALLS[name], freezes }
      const reports = await terminateSoon(startWorker(keepBusy, work), random)
      expect(descriptorsIn(directory)).toEqual([])
      const db = await openAt(directory)
      expectKept(db, reports)
      await db.close()
    }
  },
)

test.for(cases)(
  'a worker that is terminated in %s costs the others no commit and no space, seed %i',
  async ([name, seed], context) => {
    await requireIo(context, OPTIONS)
    const random = new Random(seed)
    const directory = await filledDirectory(KEYS)
    const db = await openAt(directory, OPTIONS)
    for (const freezes of [true, false]) {
      const work = { directory, options: OPTIONS, name: `${freezes}`, call: CALLS[name], freezes }
      const terminated = terminateSoon(startWorker(keepBusy, work), random)
      expectKept(db, await writeUntil(terminated, db, `survivor of ${freezes}`))
      expectKept(db, await terminated)
    }
    await db.deleteRange({})
    await db.compact()
    expect(db.stats().disk.live).toBe(0)
    await db.close()
    expect(descriptorsIn(directory)).toEqual([])
  },
)

test('when the only thread with the policy is terminated, another takes over planning', async () => {
  const directory = tempDirectory()
  const worker = startWorker(
    ({ openSync, report }, { directory, options }) => {
      const compaction = { name: 'idle', plan: () => ({ steps: [] }), backlog: () => 0 }
      openSync(directory, { ...options, compaction })
      report('open')
      setInterval(() => undefined, 1000)
    },
    { directory, options: TINY },
  )
  await once(worker, 'message')
  const db = await openAt(directory)
  fill(db, 3000)
  await db.settle()
  expect(db.stats().written.merge).toBe(0)
  await worker.terminate()
  const merged = new Promise((resolve) =>
    db.on('compaction', ({ kind }) => kind === 'merge' && resolve(kind)),
  )
  await Promise.all([db.put('key', 'value'), db.flush(), merged])
})

test.for(seeds(1))('worker exit, shared store, seed %i', async (seed) => {
  const random = new Random(seed)
  const directory = tempDirectory()
  const acknowledged = new Map<string, number>()
  function join(name: string): Worker {
    const worker = startWorker(
      async ({ open, report, require }, { directory, options, name }) => {
        const db = await open(directory, options)
        let isLeaving = false
        require('node:worker_threads').parentPort.once('message', () => (isLeaving = true))
        for (let at = 0; !isLeaving; at++) {
          const put = (key: string) => ({ type: 'put' as const, key, value: `${name} ${at}` })
          await db.batch([put('contested'), put(`${name}/${at}`)])
          report(at + 1)
          if (at % 8 === 0) await require('node:timers/promises').setTimeout(5)
        }
        await db.close()
      },
      { directory, options: TINY, name },
    )
    return worker.on('message', (count) => acknowledged.set(name, count))
  }
  const terminate = (worker: Worker) => worker.terminate()
  async function dismiss(worker: Worker): Promise<void> {
    worker.postMessage('leave')
    expect(await once(worker, 'exit')).toEqual([0])
  }

  const workers = ['a', 'b', 'c', 'd'].map(join)
  await Promise.all(workers.map((worker) => once(worker, 'message')))
  for (const [round, end] of [terminate, terminate, terminate, dismiss, dismiss].entries()) {
    const at = random.below(workers.length)
    await end(workers[at])
    await once((workers[at] = join(`replacement ${round}`)), 'message')
  }
  await Promise.all(workers.map(dismiss))

  const db = await openAt(directory)
  for (const [name, count] of acknowledged) {
    const keys = Array.from({ length: count }, (_, at) => `${name}/${at}`)
    expect(keys.filter((key) => !db.hasSync(key))).toEqual([])
  }
  // A commit took two sequence numbers, and left one key besides the contested one.
  expect(db.seq).toBe(2 * (db.keys().toArray().length - 1))
})

test('crash at exit: a worker that alone has loaded the addon throws with work under way', async () => {
  const directory = tempDirectory()
  const reports = await runChild(
    async ({ report, require, startThread }, argument) => {
      for (let round = 0; round < 3; round++) {
        const worker = startThread(({ openSync }, { directory, options, large }) => {
          const db = openSync(directory, options)
          for (let at = 0; at < 2000; at++) db.putSync(`key${(at * 7919) % 2000}`, 'x'.repeat(200))
          db.put('large', 'x'.repeat(large))
          db.range().next()
          throw new Error('on purpose')
        }, argument)
        worker.on('error', ({ message }) => report(message))
        report(await new Promise((resolve) => worker.on('exit', resolve)))
      }
      const { readdirSync, readFileSync } = require('node:fs')
      const nameOf = (id: string) => readFileSync(`/proc/self/task/${id}/comm`, 'utf8')
      report(
        readdirSync('/proc/self/task')
          .map(nameOf)
          .filter((name) => name.startsWith('varve')),
      )
    },
    { directory, options: TINY, large: MiB },
  )
  expect(reports).toEqual(['on purpose', 1, 'on purpose', 1, 'on purpose', 1, []])
  expect((await openAt(directory)).keys({ prefix: 'key' }).toArray()).toHaveLength(2000)
})
