/** The buffered search trees. */
import { duration } from '../../report/format.js'
import { mean } from '../arithmetic.js'
import type { Trial } from '../trial.js'
import { nodesIn, spill, totalBytes, type TreeNode, type TreeView } from '../varve.js'
import type { WorkloadName } from '../workloads.js'
import {
  against,
  atMost,
  blocksPerGetAtMost,
  type Claims,
  figure,
  isDoneByEdits,
  largestMergeIsFlat,
  leavesColdDataAlone,
  readsNoDestination,
  writesAtMost,
} from './claim.js'

const KEY_ORDERS: WorkloadName[] = ['uniform', 'ascending', 'Zipf 0.99']

function families(view: TreeView): { parent: TreeNode; children: TreeNode[]; level: number }[] {
  return view.levels
    .slice(0, -1)
    .flatMap(({ nodes }, level) =>
      nodes.map((parent) => ({ parent, children: nodesIn(view.levels[level + 1], parent), level })),
    )
}

function probesOnePath({ probesPerMiss, view }: Trial) {
  const bound = view.levels.length - 1 + (view.levels[0]?.nodes[0]?.runs.length ?? 0)
  return {
    measured: `${figure(probesPerMiss)} filters, for ${bound} runs on a path`,
    holds: probesPerMiss <= bound,
  }
}

export const SINGLE_PATH: Claims = {
  'A step goes down one level, to one child': async (lab) => {
    const trial = await lab.run('single-path')
    const { merges } = trial.observed
    const wide = merges.filter(
      ({ from, to, destinations }) => to > from + 1 || destinations > 1,
    ).length
    const largest = against(
      trial.largestJobBytes / 2 ** 20,
      (await lab.run('leveled')).largestJobBytes / 2 ** 20,
    )
    return {
      measured: `${wide} of ${merges.length} do more; largest in MiB ${largest}`,
      holds: wide === 0,
    }
  },
  'Buffers end within their bound, on uniform, ascending and skewed keys': async (lab) => {
    let fullest = 0
    for (const workload of KEY_ORDERS) {
      const { view } = await lab.run('single-path', workload)
      for (const { parent, children } of families(view))
        fullest = Math.max(
          fullest,
          parent.bytes / Math.max(1, (children.length - 1) * view.memtableBytes),
        )
    }
    return { measured: `the fullest is at ${figure(100 * fullest)}%`, holds: fullest <= 1 }
  },
  'Cold leaves are untouched': leavesColdDataAlone('single-path'),
  'Fewer bytes written on concentrated writes': writesAtMost(1, 'single-path', 'Zipf 0.99'),
  'A lookup probes one bucket a level': async (lab) => probesOnePath(await lab.run('single-path')),
}

const MEMTABLES_PER_RUN = 3

export const NESTED: Claims = {
  'The largest merge is flat as data grows 10×': largestMergeIsFlat('nested'),
  'A flushed node is trimmed, not rewritten': async (lab) => {
    const { merges } = (await lab.run('nested')).observed
    const rewritten = merges.filter(({ from, to }) => to !== from + 1).length
    const trimmed = merges.filter(({ trims }) => trims).length
    return {
      measured: `${trimmed} trimmed, ${rewritten} rewritten`,
      holds: trimmed > 0 && rewritten === 0,
    }
  },
  'Siblings end within their joint bound, on uniform, ascending and skewed keys': async (lab) => {
    let fullest = 0
    for (const workload of KEY_ORDERS) {
      const { view } = await lab.run('nested', workload)
      for (const { children } of families(view)) {
        const bound = (children.length + 1) * MEMTABLES_PER_RUN * view.memtableBytes
        fullest = Math.max(fullest, totalBytes(children) / bound)
      }
    }
    return { measured: `the fullest are at ${figure(100 * fullest)}%`, holds: fullest <= 1 }
  },
  'The slowest write is quicker than under leveling': async (lab) => {
    const [ours, theirs] = [await lab.run('nested'), await lab.run('leveled')]
    return {
      measured: `${duration(ours.maxMs)} against ${duration(theirs.maxMs)}`,
      holds: ours.maxMs < theirs.maxMs,
    }
  },
  'A lookup probes one run a depth': async (lab) => probesOnePath(await lab.run('nested')),
  'A get reads about one block': atMost(1.05, (trial) => trial.blocksPerGet, 'nested'),
}

const listsPerLeaf = ({ view }: Trial) =>
  mean(view.levels.at(-1)?.nodes.map((leaf) => leaf.runs.length) ?? [])

export const SPILL: Claims = {
  'At most 0.4× the bytes written': writesAtMost(0.4, 'spill'),
  'A spill reads no child': readsNoDestination('spill'),
  'A fast split writes nothing': isDoneByEdits('split', 'spill'),
  'Eight fast splits write less than none, for more lists and more space': async (lab) => {
    const slow = await lab.run(spill({ fastSplits: 0 }))
    const fast = await lab.run(spill({ fastSplits: 8 }))
    return {
      measured:
        `writes ${against(fast.writeAmp, slow.writeAmp)}; lists ${against(listsPerLeaf(fast), listsPerLeaf(slow))}; ` +
        `space ${against(fast.spaceAmp, slow.spaceAmp)}`,
      holds:
        fast.writeAmp < slow.writeAmp &&
        listsPerLeaf(fast) > listsPerLeaf(slow) &&
        fast.spaceAmp > slow.spaceAmp,
    }
  },
  'A get reads at most two blocks': blocksPerGetAtMost(2, 'spill'),
}
