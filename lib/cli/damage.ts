/** The commands that find and repair damage. Both work on a store that will not open. */
import * as varve from '../index'
import type { JsonFlag } from './flags'
import { type EncodingFlags, keysIn, type Notation } from './notation'
import { writeResult } from './output'
import { withStore } from './store'
import { escapeUnsafe } from './text'

function problemLine({ message, setAsideAs }: varve.RepairReport['problems'][number]): string {
  return escapeUnsafe(setAsideAs ? `${message} It is now ${setAsideAs}.` : message)
}

export async function verify(directory: string, flags: JsonFlag): Promise<void> {
  const result = await varve.verify(directory).catch((error: unknown) => {
    if (!(error instanceof varve.VarveError) || error.code !== 'VARVE_LOCKED') throw error
    return withStore(directory, (db) => db.verify())
  })
  // Set first, because a reader that leaves early must not turn it into success.
  if (!result.ok) process.exitCode = 1
  const lines = result.ok ? ['The store is sound.'] : result.problems.map(problemLine)
  await writeResult(flags, result, lines.join('\n'))
}

function suspectLine({ gte, lt, keyspace }: varve.SuspectRange, keys: Notation): string {
  const from = gte.length > 0 ? `\t--gte\t${keys.toLine(gte)}` : ''
  const upTo = lt ? `\t--lt\t${keys.toLine(lt)}` : ''
  const where = keyspace === undefined ? '' : `\t--keyspace\t${escapeUnsafe(keyspace)}`
  return `Keys may be missing, stale or back from deletion:${where + from + upTo || ' all of them.'}`
}

function repairText(report: varve.RepairReport, keys: Notation): string {
  const lines = [
    ...report.problems.map(problemLine),
    ...report.lostWrites.map(({ first, last }) => `Writes ${first} to ${last} are lost.`),
    ...report.suspect.map((range) => suspectLine(range, keys)),
  ]
  if (report.repaired) {
    lines.push(`The store is repaired${report.suspect.length > 0 ? '' : ', and no key is lost'}.`)
  } else {
    lines.unshift(`The store is sound.${lines.length > 0 ? ' Its last repair reported this:' : ''}`)
  }
  return lines.join('\n')
}

export async function repair(directory: string, flags: JsonFlag & EncodingFlags): Promise<void> {
  const report = await varve.repair(directory)
  // Bounds need not be UTF-8 even if all keys are, and the report must not fail over that.
  const suspect = report.suspect.map(({ gte, lt, keyspace }) => ({
    keyspace,
    gte: gte.toString('hex'),
    lt: lt?.toString('hex'),
  }))
  await writeResult(flags, { ...report, suspect }, repairText(report, keysIn(flags)))
}
