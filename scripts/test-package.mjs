// Installs Varve as users do, outside the checkout, and uses it in every way that it offers.
// Usage: node scripts/test-package.mjs [tarball] [git]
import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { useInstalledPackage } from './lib/consumer.mjs'
import { fromRoot, makeScratch } from './lib/files.mjs'
import { capture, fail, findProgram, run } from './lib/run.mjs'

const scratch = makeScratch('package')

/** @param {string} name */
function makeFolder(name) {
  const folder = path.join(scratch, name)
  fs.mkdirSync(folder)
  return folder
}

/**
 * Installs into a new project and uses the result.
 * @param {string} name
 * @param {string[]} installArgs
 * @param {string | undefined} PATH
 */
function installAndUse(name, installArgs, PATH) {
  const cwd = makeFolder(name)
  const env = { ...process.env, PATH, VARVE_ADDON: undefined, NODE_PATH: undefined }
  fs.writeFileSync(path.join(cwd, 'package.json'), '{ "private": true }\n')
  run('npm', ['install', '--no-audit', '--no-fund', ...installArgs], { cwd, env })

  const installed = path.join(cwd, 'node_modules/varve')
  assert.match(fs.readFileSync(path.join(installed, 'LICENSE'), 'utf8'), /MIT License/)
  const licences = fs.readFileSync(path.join(installed, 'prebuilds/LICENSES.txt'), 'utf8')
  assert.match(licences, /Zstandard[^]*xxHash/)
  useInstalledPackage(cwd, env)
}

function tarball() {
  const name = capture('npm', ['pack', '--silent', '--pack-destination', scratch]).trim()
  const withoutCompiler = makeFolder('bin')
  fs.symlinkSync(process.execPath, path.join(withoutCompiler, 'node'))
  fs.symlinkSync(findProgram('npm') ?? fail('npm is missing'), path.join(withoutCompiler, 'npm'))
  installAndUse('from-tarball', ['--ignore-scripts', path.join(scratch, name)], withoutCompiler)
}

function git() {
  // A repository of the work tree as it stands, so that uncommitted changes are tested too.
  const cwd = makeFolder('repository')
  const listing = capture('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'])
  for (const file of listing.split('\0')) {
    if (file && fs.existsSync(fromRoot(file))) fs.cpSync(fromRoot(file), path.join(cwd, file))
  }
  const settings = ['user.name=Test', 'user.email=test@example.com', 'commit.gpgsign=false']
  const flags = settings.flatMap((setting) => ['-c', setting])
  run('git', ['init', '--quiet'], { cwd })
  run('git', ['add', '.'], { cwd })
  run('git', [...flags, 'commit', '--quiet', '--message=Snapshot'], { cwd })
  installAndUse('from-git', [`git+${pathToFileURL(cwd).href}`], process.env.PATH)
}

const routes = new Map([
  ['tarball', tarball],
  ['git', git],
])

for (const name of process.argv.length > 2 ? process.argv.slice(2) : routes.keys()) {
  const route = routes.get(name) ?? fail(`Choose from tarball, git, not ${name}`, 2)
  route()
  console.log(`Installed from ${name}: import, require, types and the command line work`)
}
