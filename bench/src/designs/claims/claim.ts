import { ratio } from '../../report/format.js'
import type { Lab } from '../lab.js'
import type { Job, Trial } from '../trial.js'
import type { PolicyName, TreeNode, TreeView } from '../varve.js'
import type { WorkloadName } from '../workloads.js'

export interface Finding {
  measured: string
  holds: boolean
}

/** Something that a design should show, by what it says. */
export type Claims = Record<string, (lab: Lab) => Promise<Finding>>

export const figure = (amount: number): string => String(Number(amount.toPrecision(3)))

export const against = (ours: number, theirs: number): string =>
  `${ratio(ours / theirs)} (${figure(ours)} against ${figure(theirs)})`

export const mergesOf = (trial: Trial): Job[] => trial.jobs.filter((job) => job.kind === 'merge')

export const nodesOf = (view: TreeView): TreeNode[] => view.levels.flatMap((level) => level.nodes)

/** One of a policy's figures is at most `limit` times that of `leveled`. */
export function atMost(
  limit: number,
  measure: (trial: Trial) => number,
  policy: PolicyName,
  workload: WorkloadName = 'uniform',
): Claims[string] {
  return async (lab) => {
    const ours = measure(await lab.run(policy, workload))
    const theirs = measure(await lab.run('leveled', workload))
    return { measured: against(ours, theirs), holds: ours <= limit * theirs }
  }
}

export function writesAtMost(
  limit: number,
  policy: PolicyName,
  workload?: WorkloadName,
): Claims[string] {
  return atMost(limit, (trial) => trial.writeAmp, policy, workload)
}

export function blocksPerGetAtMost(limit: number, policy: PolicyName): Claims[string] {
  return async (lab) => {
    const { blocksPerGet, probesPerGet, runsPerSeek } = await lab.run(policy)
    return {
      measured: `${figure(blocksPerGet)} blocks, ${figure(probesPerGet)} filters; ${figure(runsPerSeek)} runs a seek`,
      holds: blocksPerGet <= limit,
    }
  }
}

/** Within a quarter, from 100 memtables of data to 1,000. */
export function largestMergeIsFlat(policy: PolicyName): Claims[string] {
  return async (lab) => {
    const inMemtables = async (memtables: number) => {
      const { largestJobBytes, view } = await lab.run(policy, 'uniform', { memtables })
      return largestJobBytes / view.memtableBytes
    }
    const [small, large] = [await inMemtables(100), await inMemtables(1000)]
    return {
      measured: `${figure(small)} memtables, then ${figure(large)}`,
      holds: large <= 1.25 * small,
    }
  }
}

/** A plan without a merge cannot write a table, so this counts such plans with `kind` in them. */
export function isDoneByEdits(
  kind: string,
  policy: PolicyName,
  workload?: WorkloadName,
): Claims[string] {
  return async (lab) => {
    const plans = (await lab.run(policy, workload)).observed.editOnlyPlans[kind] ?? 0
    return { measured: `${plans} plans of edits alone`, holds: plans > 0 }
  }
}

export function readsNoDestination(policy: PolicyName): Claims[string] {
  return async (lab) => {
    const down = (await lab.run(policy)).observed.merges.filter(({ from, to }) => to > from)
    const reading = down.filter(({ destinations }) => destinations > 0).length
    return { measured: `${reading} of ${down.length} do`, holds: down.length > 0 && reading === 0 }
  }
}

export function leavesColdDataAlone(policy: PolicyName): Claims[string] {
  return async (lab) => {
    const { untouched } = await lab.run(policy, 'fixed spots')
    return { measured: `${figure(100 * untouched)}% of the tables stay`, holds: untouched >= 0.4 }
  }
}
