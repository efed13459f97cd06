/** How long a policy takes to plan for a large tree. The simulator grows one without the I/O. */
import { setImmediate } from 'node:timers/promises'
import { Random } from '../data/random.js'
import { duration, table } from '../report/format.js'
import { POLICIES, type Policy, type PolicyName, Simulator } from './varve.js'
import { WORKLOADS } from './workloads.js'

const SLICES = 10_000
const ENTRIES_PER_MEMTABLE = 32
const MEMTABLES_TIMED = 150

/** The first plans are run by the interpreter. */
const WARM_UP_SHARE = 1 / 3

/** Gives each flush of ascending keys a node, which is the quickest way to a large tree. */
const SHELVING: Policy = {
  name: 'shelving',
  plan({ levels: [top, last] }) {
    const slices = top?.nodes[0]?.slices ?? []
    if (!last) return { steps: [{ kind: 'addLevel', level: 1 }] }
    return {
      steps: slices.flatMap((slice) => [
        { kind: 'split', level: 1, key: slice.lower },
        { kind: 'move', slices: [slice], level: 1 },
      ]),
    }
  },
}

/** The time of each plan with its backlog, in ascending order. */
function timePlans(policy: Policy): number[] {
  const times: number[] = []
  const timed: Policy = {
    name: policy.name,
    plan(view) {
      const startMs = performance.now()
      const plan = policy.plan(view)
      policy.backlog?.(view)
      times.push(performance.now() - startMs)
      return plan
    },
  }
  const simulator = new Simulator(SHELVING, { entryBytes: 2 ** 20 / ENTRIES_PER_MEMTABLE })
  const { present } = WORKLOADS.ascending
  const count = SLICES * ENTRIES_PER_MEMTABLE
  for (let index = 0; index < count; index++) simulator.put(present(index))
  simulator.setCompaction(policy)
  simulator.settle()

  simulator.setCompaction(timed)
  const random = new Random('planning')
  for (let done = 0; done < MEMTABLES_TIMED * ENTRIES_PER_MEMTABLE; done++) {
    simulator.put(present(random.below(count)))
    for (let reads = 0; reads < 4; reads++) simulator.get(present(random.below(count)))
  }
  simulator.settle()
  return times.slice(WARM_UP_SHARE * times.length).sort((a, b) => a - b)
}

export async function comparePlanning(names: PolicyName[]): Promise<string> {
  const rows: string[][] = []
  for (const name of names) {
    // Lets a signal in.
    await setImmediate()
    const times = timePlans(POLICIES[name]())
    const at = (share: number) => times[Math.floor(share * times.length)] ?? NaN
    console.error(`planning, ${name}: ${duration(at(0.5))}`)
    rows.push([name, duration(at(0.5)), duration(at(0.9)), at(0.5) < 1 ? 'yes' : '**no**'])
  }
  return table(['Policy', 'Median', '90th percentile', 'Median under 1 ms'], rows)
}
