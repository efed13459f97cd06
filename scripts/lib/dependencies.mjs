import fs from 'node:fs'
import { fromRoot } from './files.mjs'
import { runStep } from './run.mjs'

/** @typedef {Record<string, { version?: string, optional?: boolean } | undefined>} Packages */

/**
 * @param {string} lockfile
 * @returns {Packages}
 */
function packagesIn(lockfile) {
  if (!fs.existsSync(lockfile)) return {}
  /** @type {unknown} */
  const lock = JSON.parse(fs.readFileSync(lockfile, 'utf8'))
  return /** @type {{ packages: Packages }} */ (lock).packages
}

/** Installs the locked packages of the project in `folder`, unless they are all there. */
export function installDependencies(folder = '.') {
  const wanted = packagesIn(fromRoot(folder, 'package-lock.json'))
  const installed = packagesIn(fromRoot(folder, 'node_modules/.package-lock.json'))
  const complete = Object.entries(wanted).every(
    ([location, entry]) =>
      !location.startsWith('node_modules/') ||
      entry?.optional ||
      (installed[location]?.version === entry?.version &&
        fs.existsSync(fromRoot(folder, location))),
  )
  if (complete) return
  // No dependency needs its install script, and our own `prepare` would start a second build.
  const flags = ['--ignore-scripts', '--no-save', '--no-audit', '--no-fund']
  // An npm that runs this script hands down its own settings.
  const overrides = ['--include=dev', '--global=false', '--dry-run=false']
  runStep('npm', ['install', ...flags, ...overrides], fromRoot(folder))
}
