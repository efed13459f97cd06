// Builds a CMake target, and runs it if it is a program.
// Usage: node scripts/cmake.mjs addon|test|bench [--flavor=release|debug|asan|tsan] [ARGUMENT…]
import path from 'node:path'
import { cmake } from './lib/cmake.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { listFiles } from './lib/files.mjs'
import { fail, run } from './lib/run.mjs'

const [what, ...args] = process.argv.slice(2)
const option = '--flavor='
const flavor = args.findLast((arg) => arg.startsWith(option))?.slice(option.length) ?? 'release'
const programArgs = args.filter((arg) => !arg.startsWith(option))

installDependencies()
if (what === 'addon') {
  console.log(`VARVE_ADDON=${path.join(cmake(flavor, 'varve'), 'varve.node')}`)
} else if (what === 'test' || what === 'bench') {
  if (listFiles(`${what}/native`, '.cc').length === 0) fail(`${what}/native has no sources`)
  const program = `varve_${what}`
  run(path.join(cmake(flavor, program), program), programArgs)
} else {
  fail('Choose from addon, test, bench', 2)
}
