import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { expect, onTestFinished, test } from 'vitest'

const root = path.resolve(__dirname, '..')

function runTour(...nodeFlags: string[]) {
  const TMPDIR = fs.mkdtempSync(path.join(os.tmpdir(), 'varve-tour-'))
  onTestFinished(() => fs.rmSync(TMPDIR, { recursive: true }))
  const result = spawnSync(process.execPath, [...nodeFlags, 'build-examples/cities/main.js'], {
    cwd: root,
    env: { ...process.env, TMPDIR },
    encoding: 'utf8',
  })
  return { ...result, leftovers: fs.readdirSync(TMPDIR) }
}

test('the tour passes its checks, credits its data and cleans up', { timeout: 180_000 }, () => {
  const { status, stdout, stderr, leftovers } = runTour()
  expect({ status, stderr, leftovers }).toEqual({ status: 0, stderr: '', leftovers: [] })
  expect(stdout).toMatch(/GeoNames.*CC BY 4\.0/)
  expect(stdout).toMatch(/Loaded \d{3},\d{3} cities/)
  expect(stdout).toMatch(/SIGKILL after ([\d,]+) acknowledged writes\n.* holds all \1 /)
  expect(stdout).toMatch(/I\/O path: mode (mmap|direct|buffered), engine (io_uring|aio|threads)/)
})

test('the tour fails, and still cleans up, if the store gives a wrong answer', () => {
  const module = JSON.stringify(path.join(root, 'dist/database/database.js'))
  const sabotage = `
    import { createRequire } from 'node:module'
    createRequire(${module})(${module}).Database.prototype.getSync = () => undefined`
  const flag = `--import=data:text/javascript,${encodeURIComponent(sabotage)}`
  const { status, stderr, leftovers } = runTour(flag)
  expect({ status, leftovers }).toEqual({ status: 1, leftovers: [] })
  expect(stderr).toContain('Lookups: item 0 is undefined')
})
