/** Crashes on the simulated disk: at every point of a short run, or now and then in a long one. */
import type { Crash } from '../model/journal'
import { playRounds, type Run } from '../model/runner'
import type { World } from '../model/world'
import type { Disk } from '../simulation/disk'
import { checkContents, checkRecovery, identify } from './recovery'
import { BRIEF, briefly, inSimulation, playBriefly, sample } from './workload'

const CRASHES: Crash[] = ['power cut', 'kill']
const MUTATIONS_PER_OPEN = 90

/**
 * Plays the run once, keeping an image of the disk after each mutating call. Each image then has
 * its power cut, and its process killed. In one of the two recoveries the power is cut again, at
 * each of its calls in turn.
 */
export function crashEverywhere(run: Run) {
  return inSimulation(briefly(run), async (world, disk) => {
    const images = await disk.imagesOf(async () => {
      for (let round = 0; round < 2; round++) {
        await world.open()
        await playBriefly(world, { ...BRIEF, ...run.operations }, MUTATIONS_PER_OPEN)
        await world.close()
      }
    })

    const mutations = disk.calls().filter(({ mutates }) => mutates)
    const points = sample(run, [...mutations.entries()])
    let recoveryCuts = 0
    for (const [index, { action, file }] of points) {
      const moment = index + 1
      const interrupted = world.random.pick(CRASHES)
      const durable = world.journal.outcomes('power cut', moment)
      for (const crash of CRASHES) {
        world.label = `a ${crash} after mutating call ${moment} (${action} ${file})`
        const outcomes = world.journal.outcomes(crash, moment)
        const recovery = await checkRecovery(world, images[index].after(crash), outcomes)
        world.label += ', and a power cut in its recovery'
        for (const image of recovery) {
          if (crash === interrupted) await checkContents(world, image.after('power cut'), durable)
          image.release()
        }
        if (crash === interrupted) recoveryCuts += recovery.length
      }
      world.throwIfFailed()
      images[index].release()
    }
    return { calls: mutations, points: points.length, recoveryCuts }
  })
}

/** Closes the store or crashes it, with whatever is under way, and goes on with what is left. */
async function restartSomehow(world: World): Promise<void> {
  const crash = world.random.pick([...CRASHES, undefined])
  const disk = crash && (world.place as Disk).after(crash)
  const outcomes = crash && world.journal.outcomes(crash)
  await world.close()
  if (!disk || !outcomes) return world.open()
  world.db = await world.openAt(disk)
  world.moveTo(disk, identify(world, world.db, outcomes))
}

/** The model test, with its threads in an order that the seed decides, and with crashes. */
export function simulateModel(run: Run) {
  return inSimulation(run, async (world, _, { digest }) => {
    const coverage = await playRounds(world, { rounds: 8, steps: 200, ...run }, restartSomehow)
    await world.close()
    return { ...coverage, digest: digest() }
  })
}
