/** Test runners load the library anew for each file, in a realm of its own, and fake its timers. */
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { CHILD_ENV } from '../support/elsewhere'
import { indexes, openAt, tempDirectory, TINY } from '../support/stores'

const FILES = 2
const SUITE = JSON.stringify(join(import.meta.dirname, 'runner-suite.cjs'))
const MODULES = join(import.meta.dirname, '../../node_modules')

/** Runs a project whose test files each hold `source`. The runner must end well, and by itself. */
async function run(extension: string, source: string, [runner, ...flags]: string[]) {
  const [project, stores] = [tempDirectory(), tempDirectory()]
  writeFileSync(join(project, 'package.json'), '{}')
  for (const at of indexes(FILES)) writeFileSync(join(project, `${at}.test.${extension}`), source)
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [join(MODULES, runner), '--testTimeout=50000', ...flags],
    {
      cwd: project,
      env: { ...CHILD_ENV, STORES: stores, STORE_OPTIONS: JSON.stringify(TINY) },
      encoding: 'utf8',
      timeout: 55_000,
      killSignal: 'SIGKILL',
    },
  )
  expect(status, stderr + stdout).toBe(0)
  expect((await openAt(join(stores, 'shared'))).keys().toArray()).toHaveLength(FILES)
  return JSON.parse(stdout)
}

test('Jest runs several files in one process, and finds no open handle', async () => {
  const source = `for (const define of Object.values(require(${SUITE}))) define(test, expect, jest)`
  const config = JSON.stringify({ transform: {}, cacheDirectory: tempDirectory() })
  const flags = ['--json', '--runInBand', '--detectOpenHandles', '--no-watchman']
  const report = await run('js', source, ['jest/bin/jest.js', ...flags, '--config', config])
  expect(report).toMatchObject({ numPassedTests: FILES * 5, openHandles: [] })
})

test.for(['threads', 'vmThreads'])("Vitest's %s pool runs several files", async (pool) => {
  const source = `
    import { createRequire } from 'node:module'
    createRequire(import.meta.url)(${SUITE}).defineTests(test, expect, vi)`
  const flags = ['--run', '--globals', '--reporter=json', '--maxWorkers=1', `--pool=${pool}`]
  const report = await run('mjs', source, ['vitest/vitest.mjs', ...flags])
  expect(report).toMatchObject({ numPassedTests: FILES * 4 })
})
