import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Program, runChild } from './elsewhere'
import { tempDirectory } from './stores'

export interface Trace {
  reports: unknown[]
  /** One line for each system call of any thread, with the paths of its descriptors. */
  calls: string[]
  /** The calls between two reports, each of which is a plain word. */
  between(first: string, second: string): string[]
}

/** Runs a child under strace, which gets `flags` as well. */
export async function trace<A>(program: Program<A>, argument: A, flags: string[] = []) {
  const log = join(tempDirectory(), 'trace')
  const reports = await runChild(program, argument, ['strace', '-fqqy', '-o', log, ...flags])
  const lines = readFileSync(log, 'utf8').split('\n')
  const calls = lines.map((line) => line.replace(/^\d+ +/, ''))
  function positionOf(word: string): number {
    const at = calls.findIndex(
      (call) => call.startsWith('write(1<') && call.includes(`\\"${word}\\"`),
    )
    if (at < 0) throw new Error(`The trace has no report '${word}'.`)
    return at
  }
  return {
    reports,
    calls,
    between: (first, second) => calls.slice(positionOf(first) + 1, positionOf(second)),
  } satisfies Trace
}

export const matching = (calls: string[], pattern: RegExp): string[] =>
  calls.filter((call) => pattern.test(call))
