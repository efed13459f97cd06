// Installs Varve as users do, outside the checkout, and uses it in every way that it offers.
// Usage: node scripts/test-package.mjs [tarball] [git]
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { commandIn, compileConsumers, expectAdviceWithoutBinary } from './lib/consumer.mjs'
import { useCommandLine, useOn } from './lib/consumer.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { fromRoot, makeScratch } from './lib/files.mjs'
import { manifest } from './lib/manifest.mjs'
import { capture, fail, findProgram, run, runTool } from './lib/run.mjs'
import { fetchRuntimes, runtimeNames } from './lib/runtimes.mjs'

const INSTALL = ['install', '--no-audit', '--no-fund', '--prefer-offline']

/** The library is compiled against the oldest, and its declarations have to suit both. */
const NEWEST_NODE_TYPES = '@types/node@26'

const scratch = makeScratch('package')

/** @param {string} name */
function makeFolder(name) {
  const folder = path.join(scratch, name)
  fs.mkdirSync(folder)
  return folder
}

/**
 * Installs into a new project, and uses the result on this Node.
 * @param {string} name
 * @param {string[]} installArgs
 * @param {string | undefined} PATH
 */
function installAndUse(name, installArgs, PATH) {
  const cwd = makeFolder(name)
  const env = { ...process.env, PATH, VARVE_ADDON: undefined, NODE_PATH: undefined }
  const project = { cwd, env }
  fs.writeFileSync(path.join(cwd, 'package.json'), '{ "private": true }\n')
  run('npm', [...INSTALL, ...installArgs], project)

  const installed = path.join(cwd, 'node_modules/varve')
  assert.match(fs.readFileSync(path.join(installed, 'LICENSE'), 'utf8'), /MIT License/)
  const licences = fs.readFileSync(path.join(installed, 'prebuilds/LICENSES.txt'), 'utf8')
  assert.match(licences, /Zstandard[^]*xxHash/)
  useCommandLine(project, commandIn(project))

  // Only now, to show that the library and the command do without them.
  const peers = Object.entries(manifest.peerDependencies ?? {}).map((peer) => peer.join('@'))
  if (peers.length > 0) run('npm', [...INSTALL, '--ignore-scripts', ...peers], project)
  compileConsumers(project)
  useOn(project, process.execPath)
  return project
}

async function otherRuntimes() {
  const { libcOfProcess } = await import('../dist/bridge/libc.js')
  const { arch } = process
  if (libcOfProcess() === 'glibc' && (arch === 'x64' || arch === 'arm64'))
    return fetchRuntimes(runtimeNames, arch)
  console.log('Other runtimes are fetched only for Linux with glibc, on x64 and arm64')
  return []
}

async function tarball() {
  const name = capture('npm', ['pack', '--silent', '--pack-destination', scratch]).trim()
  const file = path.join(scratch, name)
  // Both find the entry points in the tarball's exports.
  runTool('publint', ['run', '--strict', file])
  runTool('attw', ['--format=ascii', '--no-definitely-typed', file])

  const withoutCompiler = makeFolder('bin')
  fs.symlinkSync(process.execPath, path.join(withoutCompiler, 'node'))
  fs.symlinkSync(findProgram('npm') ?? fail('npm is missing'), path.join(withoutCompiler, 'npm'))
  const project = installAndUse('from-tarball', ['--ignore-scripts', file], withoutCompiler)
  expectAdviceWithoutBinary(project, process.execPath)
  for (const runtime of await otherRuntimes()) {
    useOn(project, runtime.file)
    expectAdviceWithoutBinary(project, runtime.file)
    console.log(`The tarball works on ${runtime.title}`)
  }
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
  const project = installAndUse('from-git', [`git+${pathToFileURL(cwd).href}`], process.env.PATH)

  const types = makeFolder('types')
  run('npm', [...INSTALL, '--prefix', types, NEWEST_NODE_TYPES], project)
  compileConsumers(project, path.join(types, 'node_modules/@types'))
}

/** @type {Record<string, () => void | Promise<void>>} */
const routes = { tarball, git }

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(routes)
const chosen = names.map((name) => routes[name] ?? fail(`Choose from tarball, git, not ${name}`, 2))

installDependencies()
if (chosen.length === 1) {
  await chosen[0]?.()
  console.log(`Installed from ${names[0]}: import, require, types and the command line work`)
} else {
  // Side by side, since each spends much of its time on one core or on the registry.
  for (const name of new Set(names)) {
    fork(fileURLToPath(import.meta.url), [name]).on('exit', (status) => {
      if (status !== 0) process.exitCode = 1
    })
  }
}
