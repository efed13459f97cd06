/** Child processes that are spawned while a store is at work. */
import { execFileSync } from 'node:child_process'
import { expect, onTestFinished, test } from 'vitest'
import { startChild } from '../support/elsewhere'
import { fill, filledDirectory, indexes, keyAt, openAt, tempDirectory } from '../support/stores'
import { TINY, valueAt } from '../support/stores'
import { IO_ENGINES, requireIo } from '../support/system'

const inherited = () => execFileSync('ls', ['/proc/self/fd'], { encoding: 'utf8' })

/** The addon is not loaded until the first open. */
const INHERITED_WITHOUT_VARVE = inherited()

test.for(IO_ENGINES)(
  'forks during direct I/O by %s damage nothing and inherit nothing',
  async (ioEngine, context) => {
    const options = { ...TINY, io: 'direct', ioEngine } as const
    await requireIo(context, options)
    const keys = 10_000
    const directory = await filledDirectory(keys)
    const db = await openAt(directory, options)
    for (let round = 0; round < 5; round++) {
      fill(db, 600)
      const wanted = indexes(200).map((at) => at * 50 + round)
      const reading = db.getMany(wanted.map(keyAt))
      await null // Reads reach the device in a microtask.
      expect(inherited()).toBe(INHERITED_WITHOUT_VARVE)
      expect(await reading).toEqual(wanted.map(valueAt))
    }
    await db.settle()
    await db.close()
    expect((await openAt(directory)).values().toArray()).toEqual(indexes(keys).map(valueAt))
  },
)

test('a child does not keep the lock of a parent that was killed', async () => {
  const directory = tempDirectory()
  const parent = startChild(({ openSync, report, require }, directory) => {
    openSync(directory)
    report(require('node:child_process').spawn('sleep', ['120'], { stdio: 'ignore' }).pid)
    process.kill(process.pid, 'SIGKILL')
  }, directory)
  const { reports } = await parent.ended
  // This throws unless the orphan was alive throughout.
  onTestFinished(() => void process.kill(reports[0] as number))
  await openAt(directory)
})
