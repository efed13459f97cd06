import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { fromRoot } from './files.mjs'
import { entryPoints } from './manifest.mjs'
import { capture, run } from './run.mjs'

// Compiled both as an ES module and as CommonJS, which tests each one's types and loading.
const program = `
import assert from 'node:assert/strict'
import { open, VarveError } from 'varve'
import * as policies from 'varve/policies'

async function main(folder: string) {
  assert.equal(typeof policies.leveled, 'function')

  const text = await open(folder + '-text')
  await text.put('greeting', 'hello')
  const greeting: string | undefined = await text.get('greeting')
  assert.equal(greeting, 'hello')
  // @ts-expect-error: the default encoding takes only strings
  await assert.rejects(text.put('count', 1), VarveError)
  const counts = await text.keyspace('counts', { keyEncoding: 'ordered', merge: 'add' })
  const seen: string | undefined = await text.transaction(async (tx) => {
    await tx.keyspace(counts).merge([1], 2)
    return tx.get('greeting')
  })
  await text.batch([{ type: 'put', keyspace: counts, key: [2], value: seen }])
  await text.close()

  const options = { keyEncoding: 'ordered', valueEncoding: 'msgpack' } as const
  const writer = await open(folder, options)
  await writer.put(['user', 1], { name: 'Ada' })
  await writer.flush()
  await writer.close()
  const reader = await open(folder, options)
  assert.deepEqual([...reader.range({ prefix: ['user'] })], [[['user', 1], { name: 'Ada' }]])
  await reader.close()
  console.log('done')
}

void main(process.argv[2])
`

// Node finds the names in a CommonJS module by reading its source, and may miss some.
const entryPointsProgram = `
import assert from 'node:assert/strict'
import { createRequire } from 'node:module'

for (const name of ${JSON.stringify(entryPoints)}) {
  const required = Object.entries(createRequire(import.meta.url)(name))
  const imported = await import(name)
  assert.notEqual(required.length, 0, name + ' exports nothing')
  for (const [key, value] of required)
    if (key !== 'default') assert.equal(imported[key], value, name + ' cannot import ' + key)
}
console.log('done')
`

export const EXERCISE = 'test/installed/exercise.mjs'

/** Ends a runtime that hangs. Emulation on a busy machine needs far less. */
const TIMEOUT_MS = 300_000

/** @typedef {{ cwd: string, env: NodeJS.ProcessEnv }} Project One that has Varve installed. */

/**
 * Runs a program that must print 'done', and then end by itself.
 * @param {Project} project
 * @param {string} command
 * @param {string[]} args
 */
function expectDone(project, command, ...args) {
  assert.equal(capture(command, args, { ...project, timeout: TIMEOUT_MS }), 'done\n')
}

/**
 * Checks the types of every entry point, and writes the programs that `useOn` runs.
 * @param {Project} project
 */
export function compileConsumers(project, typeRoots = fromRoot('node_modules/@types')) {
  const reexports = entryPoints.map((name, at) => `export * as entry${at} from '${name}'\n`)
  const sources = {
    'use.mts': program,
    'use.cts': program,
    'types.mts': reexports.join(''),
    'types.cts': reexports.join(''),
  }
  for (const [name, text] of Object.entries({ ...sources, 'entries.mjs': entryPointsProgram }))
    fs.writeFileSync(path.join(project.cwd, name), text)
  const flags = ['--strict', '--module', 'node16', '--target', 'es2022', '--lib', 'es2022']
  const nodeTypes = ['--types', 'node', '--typeRoots', typeRoots]
  const tsc = fromRoot('node_modules/.bin/tsc')
  run(tsc, [...flags, '--skipDefaultLibCheck', ...nodeTypes, ...Object.keys(sources)], project)
}

/**
 * @param {Project} project
 * @param {string} command A runtime, or an emulator whose `args` name one.
 * @param {string[]} args
 */
export function exercise(project, command, ...args) {
  fs.copyFileSync(fromRoot(EXERCISE), path.join(project.cwd, 'exercise.mjs'))
  expectDone(project, command, ...args, 'exercise.mjs')
}

/**
 * Uses the package on a runtime in every way that it offers.
 * @param {Project} project
 * @param {string} runtime
 */
export function useOn(project, runtime) {
  const stores = fs.mkdtempSync(path.join(project.cwd, 'stores-'))
  expectDone(project, runtime, 'use.mjs', path.join(stores, 'imported'))
  expectDone(project, runtime, 'use.cjs', path.join(stores, 'required'))
  expectDone(project, runtime, 'entries.mjs')
  exercise(project, runtime)
  useCommandLine(project, runtime, commandIn(project))
}

/** @param {Project} project */
export function commandIn(project) {
  return path.join(project.cwd, 'node_modules/.bin/varve')
}

/**
 * @param {Project} project
 * @param {string} command
 * @param {string[]} args
 */
export function useCommandLine(project, command, ...args) {
  const store = fs.mkdtempSync(path.join(project.cwd, 'store-'))
  const varve = (/** @type {string[]} */ ...words) => capture(command, [...args, ...words], project)
  varve('put', store, 'greeting', 'hello')
  assert.equal(varve('get', store, 'greeting').trim(), 'hello')

  // These load libraries of their own.
  fs.writeFileSync(`${store}.csv`, 'id;name\n1;Zo\xeb\n', 'latin1')
  varve('import', store, `${store}.csv`, '--key', 'id', '--encoding', 'windows-1252')
  varve('backup', store, `${store}-backup`)
  assert.match(varve('export', `${store}-backup`), /Zoë/)
  assert.match(varve('report', store, '--out', '-'), /<\/html>/)
}

/**
 * Takes the binaries away for a while, as a deployment that copies only JavaScript would.
 * @param {Project} project
 * @param {string} runtime
 */
export function expectAdviceWithoutBinary(project, runtime) {
  const prebuilds = path.join(project.cwd, 'node_modules/varve/prebuilds')
  fs.renameSync(prebuilds, `${prebuilds}.away`)
  const options = { ...project, timeout: TIMEOUT_MS }
  const { status, stderr } = spawnSync(runtime, ['use.mjs', 'never-opened'], options)
  fs.renameSync(`${prebuilds}.away`, prebuilds)
  assert.equal(status, 1)
  assert.match(String(stderr), /prebuilds\/.*\.node: there is no such file/)
  assert.match(String(stderr), /mark 'varve' as external[^]*git repository[^]*VARVE_UNSUPPORTED/)
}
