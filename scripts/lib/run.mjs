import { spawnSync } from 'node:child_process'
import os from 'node:os'
import { fromRoot, root } from './files.mjs'

/** How many compilers or linters to run at once. */
export const jobs = Number(process.env.JOBS) || os.availableParallelism()

/**
 * Ends the script with a message in place of a stack trace.
 * @param {string} message
 * @returns {never}
 */
export function fail(message, status = 1) {
  console.error(message)
  process.exit(status)
}

/**
 * Runs a program, by default in the root, and ends the script if it fails. Gives the program's
 * output when `options.stdio` pipes it.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function run(command, args, options) {
  const result = spawnSync(command, args, { cwd: root, stdio: 'inherit', ...options })
  if (result.error) fail(`Could not run ${command}: ${result.error.message}`)
  if (result.status !== 0) {
    const reason = result.signal ?? `status ${result.status}`
    fail(`${[command, ...args].join(' ')} ended with ${reason}`, result.status ?? 1)
  }
  return String(result.stdout ?? '')
}

/**
 * Runs a program from node_modules, whether or not npm has put that on the PATH.
 * @param {string} name
 * @param {string[]} args
 */
export function runTool(name, args) {
  run(process.execPath, [fromRoot('node_modules/.bin', name), ...args])
}
