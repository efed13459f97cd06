/** The lock that keeps a store to one process. */
import { spawnSync } from 'node:child_process'
import { destroy, open, openSync } from 'varve'
import { expect, test } from 'vitest'
import { runChild, startChild } from './support/elsewhere'
import { expectRejection, expectThrow } from './support/errors'
import { openAt, tempDirectory } from './support/stores'
import { skipUnlessCi } from './support/system'

test('lock file after crash: another process is locked out until the writer dies', async () => {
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

test('lock file after crash: the next process may have the same id', async (context) => {
  const inContainer = ['unshare', '--map-root-user', '--pid', '--kill-child']
  const { status, error, stderr } = spawnSync(inContainer[0], [...inContainer.slice(1), 'true'])
  if (status !== 0) skipUnlessCi(context, `unshare does not run: ${error?.message ?? stderr}`)
  const directory = tempDirectory()
  for (const lives of [0, 1, 2]) {
    const child = startChild(
      ({ openSync, report }, directory) => {
        const db = openSync(directory)
        const lives = db.keys().toArray().length
        db.putSync(`life ${lives}`, '')
        report({ pid: process.pid, lives })
        setInterval(() => undefined, 1000)
      },
      directory,
      inContainer,
    )
    await child.reported(1)
    child.process.kill('SIGKILL')
    expect((await child.ended).reports).toEqual([{ pid: 1, lives }])
  }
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
