import { rmSync } from 'node:fs'
import { join } from 'node:path'
import type { Config, EngineName, SuiteName } from './config.js'
import { runHere, runInChild, type JobName } from './jobs.js'
import { summarize } from './report/format.js'
import type { Results } from './results.js'

/** Runs every job that `config` asks for, one at a time. A failure costs only its own figures. */
export async function runAll(
  config: Config,
  scratch: string,
  signal: AbortSignal,
): Promise<Results> {
  const results: Results = { runs: [], failures: [] }

  function removeStores(engine: EngineName): void {
    rmSync(join(scratch, engine), { recursive: true, force: true, maxRetries: 3 })
  }

  async function attempt<Name extends JobName>(name: Name, engine: EngineName) {
    if (signal.aborted) return undefined
    const job = { name, engine, directory: join(scratch, engine), config }
    // Even when profiling, the cold store is built elsewhere, or building would fill the profile.
    const here = config.inProcess && name !== 'prepare-cold'
    try {
      return await (here ? runHere(job) : runInChild(job, signal))
    } catch (error) {
      if (here) console.error(error)
      const [reason] = (error instanceof Error ? error.message : String(error)).split('\n')
      results.failures.push(`${engine}, ${name}: ${reason ?? ''}`)
      return undefined
    }
  }

  async function runSuite(suite: SuiteName, engines: EngineName[]): Promise<void> {
    for (let run = 1; run <= config.runs; run++) {
      // Engines take turns, starting with a different one each run, to share the machine's drift.
      const first = (run - 1) % engines.length
      for (const engine of [...engines.slice(first), ...engines.slice(0, first)]) {
        const result = await attempt(suite, engine)
        if (suite !== 'cold') removeStores(engine)
        if (result === undefined) continue
        results.runs.push({ engine, suite, run, ...result })
        console.error(`${suite} ${run}/${config.runs} ${engine}: ${summarize(result)}`)
      }
    }
  }

  async function prepareColdStores(): Promise<EngineName[]> {
    const ready: EngineName[] = []
    for (const engine of config.engines) {
      if ((await attempt('prepare-cold', engine)) === undefined) continue
      ready.push(engine)
      console.error(`cold ${engine}: store built`)
    }
    return ready
  }

  for (const suite of config.suites) {
    await runSuite(suite, suite === 'cold' ? await prepareColdStores() : config.engines)
    config.engines.forEach(removeStores)
  }
  if (config.tightLoop) results.tightLoop = await attempt('tight-loop', 'varve')
  return results
}
