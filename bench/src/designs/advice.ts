/** Whether the models behind `varve advise` agree with a real store. */
import { table } from '../report/format.js'
import { against } from './claims/claim.js'
import { type Lab, MEMTABLES } from './lab.js'
import { ENTRY_BYTES } from './subject.js'
import { MEMTABLE_BYTES } from './trial.js'
import { advise, POLICIES, type Workload } from './varve.js'

/** The models take merges to keep up, so the store settles this often. */
const STOPS = 100

const MIXES: Record<string, Partial<Workload>> = {
  'puts alone': { puts: 1 },
  'a seek for each put': { puts: 1, seeks: 1 },
}

export async function checkAdvice(lab: Lab): Promise<string> {
  const rows: string[][] = []
  for (const [label, mix] of Object.entries(MIXES)) {
    // A quarter of the memory is the most that a memtable may take, and it always gets that here.
    const sizes = {
      dataBytes: MEMTABLES * MEMTABLE_BYTES,
      memory: 4 * MEMTABLE_BYTES,
      entryBytes: ENTRY_BYTES,
    }
    for (const { policy, options, tuning, expected } of advise({
      ...sizes,
      fitsPageCache: true,
      ...mix,
    })) {
      // It tidies whenever it settles, and follows the reads, which a trial does not make.
      if (policy === 'adaptive' && mix.seeks) continue
      if (tuning.memtableBytes !== MEMTABLE_BYTES)
        throw new Error('the advice is for another memtable')
      const trial = await lab.run(
        POLICIES[policy](options),
        'overwrites',
        policy === 'adaptive' ? {} : { stops: STOPS },
      )
      const runs = against(expected.runsPerSeek, trial.runsWhileWriting)
      rows.push([
        label,
        `${policy} ${JSON.stringify(options)}`,
        against(expected.writeAmp, trial.writeAmp),
        runs,
      ])
    }
  }
  return table(['Workload', 'Advice', 'Bytes written, model against store', 'Runs a seek'], rows)
}
