/**
 * Loads a fresh copy of the built library, in which the addon, the time and the machine are the
 * simulated ones. The library itself needs no seam for that.
 */
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { scheduler } from 'node:timers/promises'
import { compileFunction } from 'node:vm'
import type * as varve from 'varve'
import { addon } from './addon'
import type { Clock } from './clock'

export type Library = typeof varve

const ENTRY = createRequire(import.meta.url).resolve('varve')
const LOADER = join(dirname(ENTRY), 'bridge', 'loader.js')

/** What is collected, and when, is not the seed's to decide. */
class NeverFinalizes {
  register(): void {}
  unregister(): void {}
}

function globalsFor(clock: Clock) {
  return {
    performance: { now: clock.now },
    Date: new Proxy(Date, {
      get: (real, name) =>
        name === 'now' ? () => addon.epochMs + Math.floor(clock.now()) : Reflect.get(real, name),
    }),
    FinalizationRegistry: NeverFinalizes,
    process: Object.create(process, { constrainedMemory: { value: () => 0 } }),
  }
}

/** A run loads dozens of files, and a test makes thousands of runs. */
const sources = new Map<string, ReturnType<typeof compile>>()

function compile(file: string, names: string[]) {
  const require = createRequire(file)
  const paths = new Map<string, string>()
  return {
    run: compileFunction(readFileSync(file, 'utf8'), names, { filename: file }),
    require,
    resolve: (name: string) => paths.get(name) ?? paths.set(name, require.resolve(name)).get(name)!,
  }
}

/** `unload` closes whatever the copy has open. */
export function loadLibrary(clock: Clock): { library: Library; unload(): void } {
  let connection: { disconnect(): void } | undefined
  const connect = (hooks: unknown) => (connection = addon.connect(hooks))
  const modules = new Map<string, unknown>([
    [LOADER, { loadAddon: () => ({ connect }) }],
    ['node:timers', { setTimeout: clock.setTimeout, clearTimeout: clock.clearTimeout }],
    ['node:timers/promises', { scheduler: { wait: clock.sleep, yield: () => scheduler.yield() } }],
    ['node:perf_hooks', { performance: { now: clock.now } }],
    ['node:os', { availableParallelism: () => 2, totalmem: () => 2 ** 34 }],
  ])
  const globals = globalsFor(clock)

  function load(file: string): unknown {
    if (modules.has(file)) return modules.get(file)
    const scope = { ...globals, exports: {}, require, __dirname: dirname(file) }
    if (!sources.has(file)) sources.set(file, compile(file, Object.keys(scope)))
    const source = sources.get(file)!
    function require(name: string): unknown {
      if (name.startsWith('.')) return load(source.resolve(name))
      return modules.get(name) ?? source.require(name)
    }
    modules.set(file, scope.exports)
    source.run(...Object.values(scope))
    return scope.exports
  }

  return { library: load(ENTRY) as Library, unload: () => connection?.disconnect() }
}
