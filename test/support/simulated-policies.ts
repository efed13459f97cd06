/** Workloads for the policy simulator. */
import {
  type Policy,
  type PolicyName,
  Simulator,
  type SimulatorOptions,
  type Step,
  type TreeView,
} from 'varve/policies'
import { Random } from './random'
import { KiB } from './stores'

export const MEMTABLE = 256 * KiB
export const PER_MEMTABLE = 128

/** In the form that the policy of random steps picks its keys in. */
export const orderedKey = (index: number): string => `k${String(index).padStart(6, '0')}`

/** Visits every index below the prime 999,983 once. */
export const scatteredKey = (index: number): string => orderedKey((index * 618_023) % 999_983)

export function simulator(policy: PolicyName | Policy, options?: SimulatorOptions): Simulator {
  return new Simulator(policy, {
    memtableBytes: MEMTABLE,
    entryBytes: MEMTABLE / PER_MEMTABLE,
    ...options,
  })
}

export function putEach(
  store: Simulator,
  memtables: number,
  keyOf: (write: number) => string,
): Simulator {
  for (let write = 0; write < memtables * PER_MEMTABLE; write++) store.put(keyOf(write))
  store.settle()
  return store
}

/** Scattered keys below `count`, with about the weights of Zipf's law for an exponent above 1. */
export function skewedKeys(count: number, exponent: number): () => string {
  const random = new Random(1)
  return () => {
    for (;;) {
      const rank = Math.floor(((1 + random.below(2 ** 30)) / 2 ** 30) ** (-1 / (exponent - 1)))
      if (rank <= count) return scatteredKey(rank - 1)
    }
  }
}

export function tableBytes(store: Simulator): number {
  const { flush, merge } = store.stats().written
  return flush + merge
}

/** Shows `watch` each plan that has steps, with the view that it was made from. */
export function watched(
  policy: Policy,
  watch: (steps: readonly Step[], view: TreeView) => void,
): Policy {
  return {
    ...policy,
    plan(view) {
      const plan = policy.plan(view)
      if (plan.steps.length > 0) watch(plan.steps, view)
      return plan
    },
  }
}
