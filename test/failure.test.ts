/** A device that refuses writes. The child lowers its own file size limit, which needs no root. */
/* eslint-disable @typescript-eslint/no-require-imports -- the programs run as scripts */
import { expect, test } from 'vitest'
import { runChild, startChild } from './support/elsewhere'
import { indexes, MiB, openAt, tempDirectory, TINY } from './support/stores'

test('a failed log write stops writes but not reads, until resume() can succeed', async () => {
  const directory = tempDirectory()
  const child = startChild(async ({ open, report }, directory) => {
    const { execSync } = require('node:child_process')
    const limit = (bytes) => execSync(`prlimit --pid ${process.pid} --fsize=${bytes}:`)
    const outcome = (promise) =>
      promise.then(
        () => 'done',
        (error) => error.code,
      )
    const db = (await open(directory)).on('error', () => undefined)
    for (let at = 0; at < 100; at++) await db.put(`kept${at}`, 'x'.repeat(100))
    limit(10)
    const failing = [
      await outcome(db.put('lost', 'x')),
      await outcome(db.sync()),
      await outcome(db.resume()),
      await db.has('kept99'),
      await db.has('lost'),
    ]
    limit('unlimited')
    const beforeResume = await outcome(db.put('lost', 'x'))
    await db.resume()
    await db.put('later', 'x')
    report([...failing, beforeResume])
    process.stdin.resume()
  }, directory)
  await child.reported(1)
  child.process.kill('SIGKILL')
  const { reports } = await child.ended
  expect(reports).toEqual([['VARVE_IO', 'VARVE_IO', 'VARVE_IO', true, false, 'VARVE_IO']])

  const db = await openAt(directory)
  expect(db.keys().toArray()).toEqual([...indexes(100).map((at) => `kept${at}`), 'later'].sort())
})

test('a failed flush is reported, leaves no table behind, and succeeds later', async () => {
  const directory = tempDirectory()
  const options = { memory: 8 * MiB, tuning: { segmentBytes: TINY.tuning.segmentBytes } }
  const reports = await runChild(
    async ({ open, report }, { directory, options }) => {
      const { execSync } = require('node:child_process')
      const { readdirSync } = require('node:fs')
      const limit = (bytes) => execSync(`prlimit --pid ${process.pid} --fsize=${bytes}:`)
      const tables = () => readdirSync(directory).filter((name) => name.endsWith('.vtab')).length
      const db = await open(directory, options)
      const heard = new Promise((resolve) => db.on('error', (error) => resolve(error.code)))
      // Room for any segment, but not for the table.
      limit(200_000)
      for (let at = 0; at < 2000; at++) db.putSync(`key${at}`, 'x'.repeat(200))
      report([await db.flush().catch((error) => error.code), await heard, tables()])
      await db.put('meanwhile', 'x')
      limit('unlimited')
      await db.flush()
      report([tables(), db.keys().toArray().length])
    },
    { directory, options },
  )
  expect(reports).toEqual([
    ['VARVE_IO', 'VARVE_IO', 0],
    [2, 2001],
  ])
})
