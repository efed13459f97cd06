/** Finds and loads the addon, or explains why not. */
import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, resolve } from 'node:path'
import { messageOf, VarveError } from '../errors'
import type { Addon } from './addon'
import { BUNDLER_ADVICE, lostInBundle } from './bundling'
import { type Libc, libcOfBinary, libcOfProcess } from './libc'

const BUILD_ADVICE =
  'Where no prebuilt binary fits, install Varve from its git repository to build one.'

/** Where in the package a prebuilt binary for this platform belongs. */
export function prebuildPath(libc: Libc | undefined): string {
  const name = libc ? `varve.${libc}.node` : 'varve.node'
  return join('prebuilds', `${process.platform}-${process.arch}`, name)
}

export function loadAddon(): Addon {
  try {
    return loadFirstThatFits()
  } catch (cause) {
    // A want of descriptors passes, and says nothing about the binaries.
    if (!/too many open files/i.test(messageOf(cause))) throw cause
    const message = 'Loading the addon failed: Too many open files. Raise the descriptor limit.'
    throw new VarveError('VARVE_IO', message, { cause })
  }
}

function loadFirstThatFits(): Addon {
  const libc = libcOfProcess()
  const findings: string[] = []
  let cause: unknown
  for (const file of candidates(libc)) {
    try {
      return load(file, libc)
    } catch (error) {
      findings.push(`  ${file}: ${explain(error)}`)
      cause = error
    }
  }
  const system = `${process.platform}-${process.arch}${libc ? ` with ${libc}` : ''}`
  const summary = `Varve could not load its native addon for ${system}. It looked at:`
  const message = [summary, ...findings, BUNDLER_ADVICE, BUILD_ADVICE].join('\n')
  throw new VarveError('VARVE_UNSUPPORTED', message, { cause })
}

function candidates(libc: Libc | undefined): string[] {
  const override = process.env.VARVE_ADDON
  if (override) return [resolve(override)]
  // A bundle that is an ES module has no __dirname.
  if (typeof __dirname !== 'string') throw lostInBundle()
  const root = resolve(__dirname, '..', '..')
  return [join(root, 'build', 'Release', 'varve.node'), join(root, prebuildPath(libc))]
}

function load(file: string, libc: Libc | undefined): Addon {
  if (!existsSync(file)) throw new Error('there is no such file')
  const needed = libcOfBinary(file)
  if (libc && needed && needed !== libc) throw new Error(`it was built for ${needed}`)
  // Bundlers rewrite a plain require.
  return createRequire(file)(file) as Addon
}

function explain(error: unknown): string {
  const message = messageOf(error)
  const version = /version `(\S+)' not found/.exec(message)?.[1]
  return version ? `it was built for a newer system, and needs ${version}` : message
}
