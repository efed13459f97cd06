import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { cmake } from './cmake.mjs'
import { listFiles, root } from './files.mjs'
import { fail, findProgram, jobs, run } from './run.mjs'

/**
 * Versions differ in what they want, so prefer the one that CI uses.
 * @param {string} name
 */
function findClangTool(name) {
  return findProgram(`${name}-16`) ?? findProgram(name) ?? fail(`Install ${name}, ideally 16`)
}

/** @param {string[]} flags */
export function clangFormat(flags) {
  const folders = ['native', 'test/native', 'bench/native']
  const files = folders.flatMap((folder) => listFiles(folder, '.cc', '.h'))
  run(findClangTool('clang-format'), [...flags, ...files])
}

export async function clangTidy() {
  const program = findClangTool('clang-tidy')
  const database = cmake('release')
  const queue = listFiles('native', '.cc')
  let failures = 0

  async function drain() {
    for (let file = queue.shift(); file; file = queue.shift()) {
      try {
        const options = { cwd: root, maxBuffer: Infinity }
        await promisify(execFile)(program, ['--quiet', '-p', database, file], options)
      } catch (error) {
        const { stdout, message } = /** @type {{ stdout?: string, message: string }} */ (error)
        console.error(stdout || message)
        failures++
      }
    }
  }

  await Promise.all(Array.from({ length: jobs }, drain))
  if (failures > 0) fail(`clang-tidy failed on ${failures} of the sources`)
}
