/** Varve as it lies in a user's project, with binaries of the test's choosing. */
import { spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { tempDirectory } from './stores'

export const CHECKOUT = join(__dirname, '..', '..')
export const BUILT = 'build/Release/varve.node'

export const prebuilt = (libc: string): string =>
  `prebuilds/${process.platform}-${process.arch}/varve.${libc}.node`

/** The built addon, in which the names in `changes` give way to others that are no longer. */
export function addon(changes: Record<string, string> = {}): Buffer {
  const bytes = readFileSync(join(CHECKOUT, BUILT))
  for (const [name, replacement] of Object.entries(changes)) {
    const at = bytes.indexOf(`\0${name}\0`)
    if (at < 0) throw new Error(`The addon has no name ${name} to change.`)
    bytes.write(`${replacement}\0`, at + 1)
  }
  return bytes
}

export function installedProject(binaries: Record<string, Buffer>) {
  const project = tempDirectory()
  const installed = join(project, 'node_modules', 'varve')
  const filter = (path: string) => !path.endsWith('.d.ts')
  for (const part of ['package.json', 'dist'])
    cpSync(join(CHECKOUT, part), join(installed, part), { recursive: true, filter })
  for (const [path, bytes] of Object.entries(binaries)) {
    mkdirSync(dirname(join(installed, path)), { recursive: true })
    writeFileSync(join(installed, path), bytes)
  }
  return { project, installed }
}

/** Uses `openSync`, which the code before it must provide, and prints 'it works'. */
export const USE_STORE = `
  const db = openSync('store')
  db.putSync('key', 'it works')
  console.log(db.getSync('key'))`

export function runNode(cwd: string, args: string[], variables?: NodeJS.ProcessEnv) {
  const env = { ...process.env, VARVE_ADDON: undefined, NODE_PATH: undefined, ...variables }
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    env,
    encoding: 'utf8',
  })
  return { status, stdout, stderr }
}

export const WORKS = { status: 0, stdout: 'it works\n', stderr: '' }

/** Ended by an uncaught error, and not by a signal. */
export const REFUSED = { status: 1, stdout: '' }
