import { POLICIES, type Policy, type PolicyName } from './varve.js'
import { runTrial, type Trial, type TrialSpec } from './trial.js'
import type { WorkloadName } from './workloads.js'

export const MEMTABLES = 200

/** Runs each trial once, however many figures are taken from it. */
export class Lab {
  readonly #trials = new Map<string, Trial>()

  constructor(readonly scratch: string) {}

  async run(
    given: PolicyName | Policy,
    workload: WorkloadName = 'uniform',
    more: Partial<Pick<TrialSpec, 'memtables' | 'stops' | 'gets'>> = {},
  ): Promise<Trial> {
    const policy = typeof given === 'string' ? POLICIES[given]() : given
    const spec = { policy, workload, memtables: MEMTABLES, ...more }
    const label = [
      policy.name,
      workload,
      ...Object.entries(more).map((pair) => pair.join(' ')),
    ].join(', ')
    const known = this.#trials.get(label)
    if (known) return known
    const trial = await runTrial(this.scratch, spec)
    console.error(`${label}: ${trial.writeAmp.toFixed(2)} bytes written for each`)
    this.#trials.set(label, trial)
    return trial
  }
}
