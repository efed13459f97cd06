import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { fromRoot } from './files.mjs'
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

/**
 * Uses the package that is installed in the project at `cwd`.
 * @param {string} cwd
 * @param {NodeJS.ProcessEnv} env
 */
export function useInstalledPackage(cwd, env) {
  const options = { cwd, env }
  const sources = ['use.mts', 'use.cts']
  for (const source of sources) fs.writeFileSync(path.join(cwd, source), program)
  const flags = ['--strict', '--module', 'node16', '--target', 'es2022', '--lib', 'es2022']
  const nodeTypes = ['--types', 'node', '--typeRoots', fromRoot('node_modules/@types')]
  run(fromRoot('node_modules/.bin/tsc'), [...flags, ...nodeTypes, ...sources], options)
  assert.equal(capture('node', ['use.mjs', 'imported'], options), 'done\n')
  assert.equal(capture('node', ['use.cjs', 'required'], options), 'done\n')

  const varve = path.join(cwd, 'node_modules/.bin/varve')
  capture(varve, ['put', 'store', 'greeting', 'hello'], options)
  assert.equal(capture(varve, ['get', 'store', 'greeting'], options).trim(), 'hello')
}
