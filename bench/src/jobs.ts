import { fork } from 'node:child_process'
import { once } from 'node:events'
import type { Config, EngineName, SuiteName } from './config.js'
import type { SuiteResult, TightLoopResult } from './results.js'
import { ingestSuite, largeSuite } from './suites/bulk.js'
import { coldSuite, prepareCold } from './suites/cold.js'
import { SuiteContext } from './suites/context.js'
import { loadSuite } from './suites/load.js'
import { putSuite } from './suites/put.js'
import { tightLoop } from './suites/tight-loop.js'
import { ycsbSuite } from './suites/ycsb.js'

type Outcomes = Record<SuiteName | 'prepare-cold', SuiteResult> & { 'tight-loop': TightLoopResult }
export type JobName = keyof Outcomes

/** What one process does. */
export interface Job<Name extends JobName = JobName> {
  name: Name
  engine: EngineName
  directory: string
  config: Config
}

function suite(run: (context: SuiteContext) => Promise<void>) {
  return async ({ config, engine, directory }: Job): Promise<SuiteResult> => {
    const context = new SuiteContext(config, engine, directory)
    await run(context)
    return context.result()
  }
}

const RUNNERS: { [Name in JobName]: (job: Job) => Promise<Outcomes[Name]> } = {
  load: suite(loadSuite),
  ingest: suite(ingestSuite),
  put: suite(putSuite),
  'prepare-cold': suite(prepareCold),
  cold: suite(coldSuite),
  large: suite(largeSuite),
  ycsb: suite(ycsbSuite),
  'tight-loop': ({ config, directory }) => tightLoop(config, directory),
}

export function runHere<Name extends JobName>(job: Job<Name>): Promise<Outcomes[Name]> {
  return RUNNERS[job.name](job)
}

export type Reply<Name extends JobName = JobName> = { outcome: Outcomes[Name] } | { error: string }

/** Settles only once the child has gone, so that its files can be removed. */
export async function runInChild<Name extends JobName>(
  job: Job<Name>,
  signal: AbortSignal,
): Promise<Outcomes[Name]> {
  // The advanced serialization keeps NaN. Anything an engine prints goes to stderr.
  const child = fork(new URL('child.js', import.meta.url), {
    serialization: 'advanced',
    stdio: ['ignore', 2, 2, 'ipc'],
  })
  const replies: Reply<Name>[] = []
  const stop = (): boolean => child.kill()
  child.on('message', (reply) => replies.push(reply as Reply<Name>))
  child.send(job)
  signal.addEventListener('abort', stop)
  await once(child, 'close')
  signal.removeEventListener('abort', stop)

  const [reply] = replies
  if (reply && 'error' in reply) throw new Error(reply.error)
  if (reply && child.exitCode === 0) return reply.outcome
  throw new Error(`the process ended with ${child.signalCode ?? `status ${child.exitCode}`}`)
}
