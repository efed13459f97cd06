/** What must hold of `verify` and `repair` on a store that has been damaged. */
import { deepEqual, equal, ok } from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import type { RepairReport, Verification } from 'varve'
import type { Row, SortedMap } from '../model/sorted-map'
import type { Place, World } from '../model/world'
import { CODES } from '../simulation/addon'
import type { Disk } from '../simulation/disk'
import type { Damage } from './volume'

/**
 * Verification names no sound file, and misses neither what a read noticed nor any byte of a table.
 */
export function checkProblems(
  problems: Verification['problems'],
  damage: Damage,
  mustNotice: boolean,
): void {
  const blamed = problems.filter(({ file, message }) => `${file} ${message}`.includes(damage.file))
  // A manifest that has lost its last records asks for log that has since been removed.
  const follows = ({ message }) => damage.file === 'varve.manifest' && /lacks writes/.test(message)
  deepEqual(
    problems.filter((problem) => !follows(problem)),
    blamed.filter((problem) => !follows(problem)),
  )
  if (mustNotice) ok(blamed.length > 0, 'Verification missed the damage.')
}

function isSuspect(name: string, key: string, { suspect }: RepairReport): boolean {
  return suspect.some(
    ({ keyspace = '', gte, lt }) =>
      keyspace === name && key >= gte.toString('latin1') && (!lt || key < lt.toString('latin1')),
  )
}

/** Repairs the store, in which every key that the report does not suspect must then be right. */
export async function checkRepair(world: World, place: Place, outcomes: SortedMap[]) {
  const report = await world.library.repair(place.directory)
  deepEqual((await world.library.verify(place.directory)).problems, [])
  const asBytes = { keyEncoding: 'buffer', valueEncoding: 'buffer' } as const
  const db = await world.openAt(place, asBytes)
  const rowsIn = (name: string) =>
    (name === '' ? db : db.keyspaceSync(name, asBytes))
      .range()
      .toArray()
      .map((row) => row.map((bytes) => bytes.toString('latin1')) as Row)
  const rows = new Map(['', ...db.keyspaces()].map((name) => [name, rowsIn(name)]))
  db.putSync(Buffer.from('after'), Buffer.from('the repair'))
  db.closeSync()

  // Without a manifest, a keyspace that no table has comes back under another name.
  const mayLackNames =
    isSuspect('', '', report) && report.problems.some(({ file }) => file === 'varve.manifest')
  const trusted = (name: string, all: Row[] = []) =>
    all.filter(([key]) => !isSuspect(name, key, report))
  const fits = (outcome: SortedMap) =>
    [...rows.keys(), ...(mayLackNames ? [] : outcome.names)].every((name) =>
      isDeepStrictEqual(trusted(name, rows.get(name)), trusted(name, outcome.in(name).rows())),
    )
  ok(outcomes.some(fits), 'A key that the report does not suspect is wrong.')
  return { rows, suspect: report.suspect }
}

/**
 * Cuts the power after each mutating call of a repair, and fails some of its calls. The repair
 * that follows must salvage and report what an undisturbed one does. Gives how many it tried.
 */
export async function interruptRepair(world: World, damaged: Disk, outcomes: SortedMap[]) {
  const { library, random, label } = world
  const undisturbed = damaged.copy()
  const images = await undisturbed.imagesOf(() => library.repair(undisturbed.directory))
  const calls = undisturbed.calls()
  const expected = await checkRepair(world, damaged.copy(), outcomes)
  const repairAgain = async (disk: Disk) => {
    ok(isDeepStrictEqual(await checkRepair(world, disk, outcomes), expected), 'The repairs differ.')
    disk.release()
  }

  for (const [index, image] of images.entries()) {
    world.label = `${label}, and a power cut after mutating call ${index + 1} of its repair`
    await repairAgain(image.after('power cut'))
    image.release()
  }
  for (let left = images.length; left > 0; left--) {
    const at = random.below(calls.length)
    const error = random.pick(calls[at].errors)
    world.label = `${label}, and ${error} at call ${at} of its repair`
    const disk = damaged.copy()
    disk.fail(at, error, random.oneIn(2))
    await library.repair(disk.directory).catch(({ code }) => equal(code, CODES[error]))
    disk.heal()
    await repairAgain(random.oneIn(2) ? disk : disk.after('power cut'))
  }
  return 2 * images.length
}
