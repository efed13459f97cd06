import { fromRoot } from './files.mjs'
import { fail, jobs, runTool } from './run.mjs'

const flavors = new Map([
  ['release', { config: 'Release', sanitize: '' }],
  ['debug', { config: 'Debug', sanitize: '' }],
  ['asan', { config: 'RelWithDebInfo', sanitize: 'address,undefined' }],
  ['tsan', { config: 'RelWithDebInfo', sanitize: 'thread' }],
])

/**
 * Configures the folder build-FLAVOR, builds `target` there if one is given, and gives its path.
 * @param {string} flavor
 * @param {string} [target]
 */
export function cmake(flavor, target) {
  const { config, sanitize } =
    flavors.get(flavor) ?? fail(`Choose from ${[...flavors.keys()].join(', ')}, not ${flavor}`, 2)
  const folder = fromRoot(`build-${flavor}`)
  const flags = ['--log-level=error', `--out=${folder}`, `--config=${config}`]
  if (sanitize) flags.push(`--CDVARVE_SANITIZE=${sanitize}`)
  // Each time, so that a library installed since the last run is found.
  runTool('cmake-js', ['configure', ...flags])
  if (target) runTool('cmake-js', ['build', ...flags, `--target=${target}`, `--parallel=${jobs}`])
  return folder
}
