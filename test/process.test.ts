/** What the store promises about the life and death of its process. */
import { destroy, open, openSync } from 'varve'
import { expect, test } from 'vitest'
import { runChild, startChild } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { openAt, tempDirectory, TINY } from './support/stores'

test('another process is locked out until the writer dies', async () => {
  const directory = tempDirectory()
  const child = startChild(({ openSync, report }, directory) => {
    openSync(directory).putSync('owner', 'child')
    report('ready')
    process.stdin.resume()
  }, directory)
  await child.reported(1)
  await expectRejection(open(directory), 'LOCKED', directory)
  expectThrow(() => openSync(directory), 'LOCKED', directory)
  await expectRejection(destroy(directory), 'LOCKED', directory)
  child.process.kill('SIGKILL')
  await child.ended
  expect((await openAt(directory)).getSync('owner')).toBe('child')
})

test('closing one of two handles keeps the lock, and closing both frees it', async () => {
  const directory = tempDirectory()
  const tryElsewhere = () =>
    runChild(
      ({ open, report }, directory) =>
        open(directory).then(
          () => report('opened'),
          (error) => report(error.code),
        ),
      directory,
    )
  const [first, second] = [await openAt(directory), await openAt(directory)]
  await first.close()
  expect(await tryElsewhere()).toEqual(['VARVE_LOCKED'])
  await second.close()
  expect(await tryElsewhere()).toEqual(['opened'])
})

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

test('process.exit ends the process with writes queued and merges running', async () => {
  const directory = tempDirectory()
  const child = startChild(
    ({ openSync }, { directory, options }) => {
      const db = openSync(directory, options)
      for (let at = 0; at < 5000; at++) db.putSync(`key${(at * 7919) % 5000}`, 'x'.repeat(200))
      for (let at = 0; at < 20; at++) db.put(`large${at}`, 'x'.repeat(300_000))
      process.exit(3)
    },
    { directory, options: TINY },
  )
  expect(await child.ended).toMatchObject({ code: 3, stderr: '' })
  expect((await openAt(directory)).keys({ prefix: 'key' }).toArray()).toHaveLength(5000)
})
