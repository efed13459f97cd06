/** How long a policy takes to plan for a large tree. The simulator grows one without the I/O. */
import { Random } from '../data/random.js'
import { duration, table } from '../report/format.js'
import { POLICIES, type Policy, type PolicyName, Simulator, type TreeView } from './varve.js'
import { WORKLOADS } from './workloads.js'

const SLICES = 10_000
const ENTRIES_PER_MEMTABLE = 64
const MEMTABLES_TIMED = 60

function sliceCount({ levels }: TreeView): number {
  return levels.reduce(
    (sum, { nodes }) => nodes.reduce((all, node) => all + node.slices.length, sum),
    0,
  )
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
  const simulator = new Simulator(policy, { entryBytes: 2 ** 20 / ENTRIES_PER_MEMTABLE })
  const { present } = WORKLOADS.ascending
  // Keys in order make a large tree soonest.
  let count = 0
  while (sliceCount(simulator.view) < SLICES) {
    for (const end = count + 100 * ENTRIES_PER_MEMTABLE; count < end; count++)
      simulator.put(present(count))
  }

  simulator.setCompaction(timed)
  const random = new Random('planning')
  for (let done = 0; done < MEMTABLES_TIMED * ENTRIES_PER_MEMTABLE; done++) {
    simulator.put(present(random.below(count)))
    for (let reads = 0; reads < 4; reads++) simulator.get(present(random.below(count)))
  }
  simulator.settle()
  return times.sort((a, b) => a - b)
}

export function comparePlanning(names: PolicyName[]): string {
  const rows = names.map((name) => {
    const times = timePlans(POLICIES[name]())
    const at = (share: number) => times[Math.floor(share * times.length)] ?? NaN
    console.error(`planning, ${name}: ${duration(at(0.5))}`)
    return [name, duration(at(0.5)), duration(at(0.9)), at(0.9) < 1 ? 'yes' : '**no**']
  })
  return table(['Policy', 'Median', '90th percentile', 'Under 1 ms'], rows)
}
