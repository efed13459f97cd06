/** What the benchmarks of Varve alone have in common as commands. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { userPath } from './flags.js'

/** A new directory under `parent`, or under bench/data. It goes when the process ends. */
export function makeScratch(parent: string | undefined, prefix: string): string {
  const directory = userPath(parent) ?? fileURLToPath(new URL('../data', import.meta.url))
  mkdirSync(directory, { recursive: true })
  const scratch = mkdtempSync(join(directory, prefix))
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true, maxRetries: 3 }))
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
  return scratch
}

export async function runWithFlags<Flags extends { help: boolean | undefined }>(
  parse: (args: string[]) => Flags,
  help: string,
  run: (flags: Flags) => Promise<void>,
): Promise<void> {
  let flags: Flags
  try {
    flags = parse(process.argv.slice(2))
  } catch (error) {
    console.error(`bench: ${error instanceof Error ? error.message : String(error)}. See --help.`)
    process.exitCode = 2
    return
  }
  if (flags.help) console.log(help)
  else await run(flags)
}
