import { fromRoot } from './files.mjs'
import { fail, findClangTool, jobs, runStep, runTool } from './run.mjs'

/** @type {Map<string, { config: string, sanitize?: string, fuzz?: boolean }>} */
const flavors = new Map([
  ['release', { config: 'Release' }],
  ['debug', { config: 'Debug' }],
  // One core serves the addon, the native tests and the fuzzers.
  ['asan', { config: 'RelWithDebInfo', sanitize: 'address,undefined', fuzz: true }],
  ['tsan', { config: 'RelWithDebInfo', sanitize: 'thread' }],
])

/**
 * Configures the folder build-FLAVOR, builds `targets` there, and gives its path.
 * @param {string} flavor
 * @param {string[]} targets
 */
export function cmake(flavor, ...targets) {
  const { config, sanitize, fuzz } =
    flavors.get(flavor) ?? fail(`Choose from ${[...flavors.keys()].join(', ')}, not ${flavor}`, 2)
  const folder = fromRoot(`build-${flavor}`)
  const flags = ['--log-level=error', `--out=${folder}`, `--config=${config}`]
  if (sanitize) {
    const compilers = [`--cc=${findClangTool('clang')}`, `--cxx=${findClangTool('clang++')}`]
    flags.push(...compilers, `--CDVARVE_SANITIZE=${sanitize}`)
  }
  if (fuzz) flags.push('--CDVARVE_FUZZ=ON')
  // Each time, so that a library installed since the last run is found.
  runTool('cmake-js', ['configure', ...flags])
  // cmake-js builds only one target at a time.
  const build = ['--build', folder, `-j${jobs}`, '--target', ...targets]
  if (targets.length > 0) runStep('cmake', build)
  return folder
}
