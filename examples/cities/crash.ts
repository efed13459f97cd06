import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { checkSame } from './checks'
import type { CityStore } from './cities'
import { count } from './report'
import { visit, VISITS } from './visits'

const WRITES_BEFORE_KILL = 20_000

/** Kills a process that is busy writing, and gives how many of its writes had been acknowledged. */
export async function killWriter(directory: string): Promise<number> {
  const writer = spawn(process.execPath, [require.resolve('./writer'), directory], {
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  let acknowledged = 0
  writer.stdout.on('data', (dots: Buffer) => {
    acknowledged += dots.length
    if (acknowledged >= WRITES_BEFORE_KILL) writer.kill('SIGKILL')
  })
  await once(writer, 'close')
  if (!writer.killed || writer.signalCode !== 'SIGKILL') {
    throw new Error('The writer ended before it could be killed')
  }
  console.log(`Killed a writer with SIGKILL after ${count(acknowledged)} acknowledged writes`)
  return acknowledged
}

export function checkSurvivors(db: CityStore, acknowledged: number): void {
  const rows = db.range({ prefix: VISITS }).toArray()
  // The write that was under way at the kill may have made it too.
  const length = rows.length > acknowledged ? acknowledged + 1 : acknowledged
  const expected = Array.from({ length }, (_, number) => visit(number))
  checkSame('Writes after the kill', rows, expected)
  console.log(`The reopened store holds all ${count(acknowledged)} of them`)
}
