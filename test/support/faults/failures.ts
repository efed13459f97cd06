/** Fails each call of a short run on the simulated disk, with each error that it can meet. */
import { deepEqual, equal, ok } from 'node:assert/strict'
import type { VarveError } from 'varve'
import { checkEverything, type Operations } from '../model/operations'
import { play, type Run } from '../model/runner'
import type { SortedMap } from '../model/sorted-map'
import type { World } from '../model/world'
import { type Call, CODES, type DiskError } from '../simulation/addon'
import type { Clock } from '../simulation/clock'
import type { Disk } from '../simulation/disk'
import { checkContents, checkRecovery, identify } from './recovery'
import { bytesInHoles } from './volume'
import {
  BRIEF_READS,
  BRIEF_UPKEEP,
  BRIEF_WRITES,
  briefly,
  inSimulation,
  playBriefly,
  sample,
} from './workload'

interface Fault {
  /** The call's index, and the call itself as a run without faults makes it. */
  at: number
  call: Call
  error: DiskError
  /** Whether it goes on until the disk is healed. */
  lasts: boolean
}

const MUTATIONS_PER_OPEN = 40
const STEPS_AFTER_FAULT = 6
const CALLS_IN_RESUME = 25

/** Time for the jobs that met the fault to report it. */
const SETTLING_MS = 50

/** Retries that start 100 ms apart and double make ten rounds in this time, of a few calls each. */
const IDLE_MS = 60_000
const MAX_IDLE_FAILURES = 150

/** A read can only be judged once it is known which of the writes before it failed. */
function operationsOf(run: Run): Operations {
  const reads = Object.entries(BRIEF_READS).map(([name, [weight, read]]) => [
    name,
    [weight, (world: World) => world.catchUp().then(() => read(world))],
  ])
  return { ...BRIEF_WRITES, ...Object.fromEntries(reads), ...BRIEF_UPKEEP, ...run.operations }
}

/** True if `work` succeeds. A failure must be one that the world tolerates. */
function attempt(world: World, work: Promise<unknown>): Promise<boolean> {
  return work.then(
    () => true,
    (error) => {
      world.noteFailure(error)
      return false
    },
  )
}

/** Large values may have kept every segment so far. One that has only a delete is sure to go. */
async function freeSegment(world: World, disk: Disk, isDone: () => boolean): Promise<void> {
  if (disk.calls().some(({ action, file }) => action === 'remove' && file.endsWith('.vlog'))) return
  const flush: Operations = { flush: [1, () => world.durably(() => world.db.flush())] }
  for (const step of [flush, { delete: BRIEF_WRITES.delete }, flush])
    await play(world, step, 1, isDone)
}

/** Two opens, so that recovery and closing meet faults too. True if it leaves the store open. */
async function playUntilFault(world: World, disk: Disk, run: Run): Promise<boolean> {
  let stepsLeft = STEPS_AFTER_FAULT
  const isDone = () => disk.failedCalls > 0 && stepsLeft-- <= 0
  for (let round = 0; round < 2 && disk.failedCalls === 0; round++) {
    if (!(await attempt(world, world.open()))) return false
    await playBriefly(world, operationsOf(run), MUTATIONS_PER_OPEN, isDone)
    if (round === 1 && !run.keepsLog) await freeSegment(world, disk, isDone)
    if (disk.failedCalls > 0 && !world.random.oneIn(4)) return true
    await attempt(world, world.close())
  }
  return false
}

/** What a failed sync leaves in the page cache is lost to a kill too, and must not be believed. */
function outcomesOfKill(world: World, disk: Disk): SortedMap[] {
  const lostPages = disk.calls().some(({ action, failed }) => action === 'sync' && failed)
  return world.journal.outcomes(lostPages ? 'power cut' : 'kill')
}

/** With the cause still there: reads go on, callers are told, and nothing spins. */
async function checkWhileFailing(world: World, disk: Disk, fault: Fault, clock: Clock) {
  const { call, error, lasts } = fault
  const breaksReads = lasts && (error === 'EMFILE' || (error === 'EIO' && !call.mutates))
  await checkEverything(world).catch((failure) => {
    if (!breaksReads) throw failure
    world.noteFailure(failure)
  })
  if (!lasts || error === 'short') return

  const before = disk.failedCalls
  await clock.sleep(IDLE_MS)
  const failures = disk.failedCalls - before
  ok(failures <= MAX_IDLE_FAILURES, `An idle store made ${failures} calls that failed.`)

  await attempt(world, world.db.resume())
  const writeAndFlush = async () => {
    await BRIEF_WRITES.put[1](world)
    await world.durably(() => world.db.flush())
  }
  equal(await writeAndFlush().catch(({ code }) => code), CODES[error])
  await world.catchUp()
}

/** Resuming is the rarest path of all, so it meets a second fault and power cuts. */
async function resume(world: World, disk: Disk, { error }: Fault): Promise<void> {
  const { db, journal, random } = world
  const start = disk.moment
  const images = await disk.imagesOf(async () => {
    if (random.oneIn(2)) {
      disk.fail(random.below(CALLS_IN_RESUME), error, random.oneIn(2))
      await attempt(world, db.resume())
    }
    disk.heal()
    // A want of descriptors leaves no file in doubt, and so needs no resume().
    if (error === 'EMFILE') await world.durably(() => db.flush())
    await db.resume()
  })
  for (let left = Math.min(2, images.length); left > 0; left--) {
    const index = random.below(images.length)
    const outcomes = journal.outcomes('power cut', start + index + 1)
    await checkContents(world, images[index].after('power cut'), outcomes)
  }
}

/** Everything works again, and no partial output has stayed behind. */
async function checkHealed(world: World, disk: Disk, { error }: Fault): Promise<void> {
  await play(world, BRIEF_WRITES, 2)
  await world.durably(() => world.db.sync())
  await checkContents(world, disk.after('power cut'), [world.model])
  // A policy's refused step ends the wait early, with merges still running.
  const hasSettled = await attempt(world, world.db.settle())
  // EIO may fail the removals as well, which leaves them to the next open.
  if (hasSettled && error !== 'EIO') {
    const tables = disk.list().filter((file) => file.endsWith('.vtab'))
    const files = tables.map((file) => disk.read(file))
    const bytes = files.reduce((sum, file) => sum + file.length, 0)
    const holes = files.reduce((sum, file) => sum + bytesInHoles(file), 0)
    const unused = bytes - world.db.stats().disk.tables
    ok(unused >= 0 && unused <= holes, 'A table that nothing uses has stayed behind.')
  }
  await checkEverything(world)
  await world.close()
  await checkContents(world, disk.after('power cut'), [world.model])
}

function runWithFault(given: Run, fault: Fault): Promise<void> {
  const { at, call, error, lasts } = fault
  let isExpected = (_: VarveError) => false
  const tolerates = (failure: VarveError) => isExpected(failure) || !!given.tolerates?.(failure)
  const run = { ...briefly(given), writesFail: true, tolerates }
  return inSimulation(run, async (world, disk, { clock }) => {
    disk.fail(at, error, lasts)
    isExpected = ({ code }) => disk.failedCalls > 0 && code !== undefined && code === CODES[error]
    const isOpen = await playUntilFault(world, disk, run)
    await world.catchUp()
    const { action, file } = disk.calls()[at]
    deepEqual([action, file], [call.action, call.file], 'The run was not replayed exactly.')

    world.label = 'the checks while it fails'
    await checkContents(world, disk.after('power cut'), world.journal.outcomes('power cut'))
    await checkRecovery(world, disk.after('kill'), outcomesOfKill(world, disk))
    if (isOpen) await checkWhileFailing(world, disk, fault, clock)

    world.label = 'its healing'
    if (isOpen) {
      await resume(world, disk, fault)
    } else {
      disk.heal()
      const outcomes = outcomesOfKill(world, disk)
      await world.open()
      world.moveTo(disk, identify(world, world.db, outcomes))
    }
    await clock.sleep(SETTLING_MS)
    isExpected = () => false
    await checkHealed(world, disk, fault)
  })
}

/** `makeRun` must give a like run each time. */
export async function failEveryCall(makeRun: () => Run) {
  const sound = { ...briefly(makeRun()), writesFail: true }
  const calls = await inSimulation(sound, async (world, disk) => {
    await playUntilFault(world, disk, sound)
    return disk.calls()
  })
  const every = calls.flatMap((call, at) =>
    call.errors.map((error, index) => ({
      at,
      call,
      error,
      lasts: (at + index + sound.seed) % 2 === 0,
    })),
  )
  const only = process.env.VARVE_CALL
  const faults = only ? every.filter(({ at }) => at === Number(only)) : sample(sound, every)
  for (const fault of faults) {
    await runWithFault(makeRun(), fault).catch((cause) => {
      const { at, call, error, lasts } = fault
      const what = `${error} ${lasts ? 'from' : 'at'} call ${at} (${call.action} ${call.file})`
      throw new Error(`With ${what}: ${cause.message} VARVE_CALL=${at}`, { cause })
    })
  }
  return { calls, faults }
}
