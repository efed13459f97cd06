/** Flips a byte in, truncates or removes each file of a store: closed, killed or open. */
import type { OpenOptions, VarveError } from 'varve'
import { play, replayable, type Run } from '../model/runner'
import type { SortedMap } from '../model/sorted-map'
import { World } from '../model/world'
import type { Disk } from '../simulation/disk'
import { indexes } from '../stores'
import { blames, checkDamaged, checkReads } from './damaged-reads'
import { checkProblems, checkRepair, interruptRepair } from './repairs'
import {
  bytesInHoles,
  type Damage,
  inflict,
  isInHole,
  listDamage,
  realVolume,
  type Volume,
} from './volume'
import { BRIEF, BRIEF_WRITES, briefly, inSimulation, playBriefly, sample } from './workload'

/** An open rewrites the manifest and starts a segment, so a store has many of one or the other. */
export const HISTORIES = ['many records', 'many segments'] as const

const MUTATIONS = 240

/** A pack is one too. */
const isTable = (file: string) => /\.v(tab|pak)$/.test(file)

export interface DamageRun extends Run {
  history: (typeof HISTORIES)[number]
  /** How many bytes of each file to try. */
  flips: number
  isReal?: boolean
}

/** Tries one damage on a copy of the store, and tells whether a read or the open noticed. */
type Trial = (copy: Volume, damage: Damage, strike: () => void) => Promise<boolean>

/** Is given the open store, and says what to damage and how to judge it. */
type Scenario = (world: World, volume: Volume) => Promise<[original: Volume, trial: Trial]>

/** Leaves the store open, with data on several levels, and all of it recorded in the manifest. */
async function fillForDamage(world: World, run: DamageRun): Promise<void> {
  await world.open()
  await playBriefly(world, { ...BRIEF, ...run.operations }, MUTATIONS)
  await world.durably(() => world.db.flush())
  for (let opens = run.history === 'many segments' ? 2 : 0; opens > 0; opens--) {
    await writeLittle(world)
    await world.close()
    await world.open()
  }
}

async function writeLittle(world: World): Promise<void> {
  await play(world, { put: BRIEF_WRITES.put, deleteRange: BRIEF_WRITES.deleteRange }, 8)
  await world.catchUp()
}

function tryEveryDamage(given: DamageRun, scenario: Scenario) {
  let current: Damage | undefined
  // Merges meet the damage too.
  const tolerates = (error: VarveError) =>
    !!((current && blames(error, current)) || given.tolerates?.(error))
  const run = { ...given, ...briefly(given), tolerates }

  async function tryAll(world: World, volume: Volume) {
    await fillForDamage(world, run)
    const [original, trial] = await scenario(world, volume)
    const counts = { tried: 0, noticed: 0 }
    const damages = listDamage(original, run.flips, world.random)
    const sampled = sample(run, damages)
    // A small sample may be all harmless. The others then follow, until one is not.
    for (const damage of new Set([...sampled, ...damages])) {
      if (counts.tried >= sampled.length && counts.noticed > 0) break
      world.label = `a ${damage.kind} of ${damage.file} at ${damage.offset}`
      current = damage
      const copy = original.copy()
      if (await trial(copy, damage, () => inflict(copy, damage, world.random))) counts.noticed++
      counts.tried++
      copy.release()
      world.throwIfFailed()
    }
    return counts
  }

  if (!run.isReal) return inSimulation(run, tryAll)
  const volume = realVolume()
  const world = new World(volume, run)
  return replayable(
    run.seed,
    () => world.label,
    () => tryAll(world, volume),
  )
}

const tablesWithHoles = (volume: Volume) =>
  volume.list().filter((file) => isTable(file) && bytesInHoles(volume.read(file)) > 0)

/** What the damage may have left, and the files that a crash had left unfinished anyway. */
interface Expected {
  outcomes: SortedMap[]
  leftovers: string[]
  original: Volume
}

/** Reads the damaged store, verifies a copy of it, and now and then repairs that. */
async function judge(
  world: World,
  damaged: Volume,
  damage: Damage,
  { outcomes, leftovers, original }: Expected,
) {
  const copy = damaged.copy()
  const noticed = await checkDamaged(world, damaged, outcomes, damage)
  const isOfHole = damage.kind === 'flip' && isInHole(original.read(damage.file), damage.offset)
  const isOfTable = isTable(damage.file) && !leftovers.includes(damage.file) && !isOfHole
  const { problems } = await world.library.verify(copy.directory)
  // Only the manifest tells the holes of a purge from damage.
  const seemsDamaged = (file: string) =>
    leftovers.includes(file) ||
    (damage.file === 'varve.manifest' && tablesWithHoles(original).includes(file))
  checkProblems(
    problems.filter(({ file }) => file === damage.file || !seemsDamaged(file)),
    damage,
    noticed || isOfTable,
  )
  if (world.random.oneIn(2)) await checkRepair(world, copy, outcomes)
  copy.release()
  return noticed
}

/** The tables that an open removes. An overdue erasure makes those all of them. */
async function leftoversIn(world: World, volume: Volume): Promise<string[]> {
  const copy = volume.copy()
  const db = await world.openAt(copy)
  const kept = copy.list()
  db.closeSync()
  copy.release()
  return volume.list().filter((file) => isTable(file) && !kept.includes(file))
}

export function damageClosedStore(run: DamageRun) {
  return tryEveryDamage(run, async (world, volume) => {
    await writeLittle(world)
    await world.close()
    const trial: Trial = (copy, damage, strike) => {
      strike()
      return judge(world, copy, damage, {
        outcomes: [world.model],
        leftovers: [],
        original: volume,
      })
    }
    return [volume, trial]
  })
}

/**
 * Only a later commit records that the log was synced. So damage to the last one is a torn tail,
 * and so is a truncation, which takes the later commits with it.
 */
export function damageKilledStore(run: DamageRun) {
  return tryEveryDamage(run, async (world, volume) => {
    const { journal } = world
    const recorded = journal.length
    await writeLittle(world)
    const sinceRecorded = indexes(journal.length - recorded + 1).map((more) =>
      journal.stateAfter(recorded + more),
    )
    await world.db.sync()
    const synced = world.model.copy()
    world.db.putSync(world.encode('last'), world.encode('commit'))
    world.model.set('last', 'commit')
    const killed = volume.copy()
    const lastSegment = killed.list().findLast((file) => file.endsWith('.vlog'))
    await world.close()
    const leftovers = await leftoversIn(world, killed)
    const trial: Trial = (copy, damage, strike) => {
      strike()
      const losesTail = damage.kind === 'truncate' && damage.file === lastSegment
      const outcomes = [...(losesTail ? sinceRecorded : [synced]), world.model]
      return judge(world, copy, damage, { outcomes, leftovers, original: killed })
    }
    return [killed, trial]
  })
}

/** A merge must not pass the damage on under a good checksum, nor drop what it cannot read. */
export function damageOpenStore(run: DamageRun, options: OpenOptions) {
  return tryEveryDamage(run, async (world, volume) => {
    await writeLittle(world)
    await world.close()
    // Or an erasure that snapshots have held up would replace every file before the damage.
    await world.open()
    await world.close()
    const trial: Trial = async (copy, damage, strike) => {
      const db = await world.openAt(copy, options)
      if (copy.list().includes(damage.file)) strike()
      const noticed = await checkReads(world, db, world.model, damage)
      checkProblems((await db.verify()).problems, damage, noticed)
      if (world.random.oneIn(2)) {
        await db.compact().catch(world.noteFailure)
        await checkReads(world, db, world.model, damage)
      }
      await db.close()
      await checkDamaged(world, copy, [world.model], damage)
      return noticed
    }
    return [volume, trial]
  })
}

/** Simulated only. Gives how many interruptions it tried. */
export async function damageAndInterruptRepair(run: DamageRun): Promise<number> {
  let interruptions = 0
  await tryEveryDamage(run, async (world, volume) => {
    await writeLittle(world)
    await world.close()
    const trial: Trial = async (copy, _, strike) => {
      strike()
      interruptions += await interruptRepair(world, copy as Disk, [world.model])
      return interruptions > 0
    }
    // Or each later power cut would bring back other files that had been removed.
    return [(volume as Disk).after('power cut'), trial]
  })
  return interruptions
}
