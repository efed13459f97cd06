import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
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
 * Runs a program, by default in the root, and ends the script if it fails.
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
  return result
}

/**
 * Runs a step of a build. Its output goes to stderr, which keeps stdout for what the user asked
 * for, such as the name that `npm pack` prints.
 * @param {string} command
 * @param {string[]} args
 */
export function runStep(command, args, cwd = root) {
  run(command, args, { cwd, stdio: ['ignore', 2, 2] })
}

/**
 * Runs a step with a program from node_modules, whether or not npm has put that on the PATH.
 * @param {string} name
 * @param {string[]} args
 */
export function runTool(name, args) {
  runStep(process.execPath, [fromRoot('node_modules/.bin', name), ...args])
}

/**
 * Where the PATH has the program `name`, if anywhere.
 * @param {string} name
 */
export function findProgram(name) {
  return (process.env.PATH ?? '')
    .split(path.delimiter)
    .map((folder) => path.resolve(folder, name))
    .find((file) => fs.existsSync(file))
}

/**
 * Versions differ in what they want, so prefer the one that CI uses.
 * @param {string} name
 */
export function findClangTool(name) {
  return findProgram(`${name}-16`) ?? findProgram(name) ?? fail(`Install ${name}, ideally 16`)
}

/**
 * Like `run`, but gives what the program writes to stdout.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function capture(command, args, options) {
  return String(run(command, args, { ...options, stdio: ['ignore', 'pipe', 'inherit'] }).stdout)
}
