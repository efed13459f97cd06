/** The designs that keep sorted levels. */
import { MiB } from '../../config.js'
import { mean, sum } from '../arithmetic.js'
import type { Trial } from '../trial.js'
import {
  garnering,
  leveled,
  type MergeStep,
  type Policy,
  sideLog,
  skip,
  totalBytes,
} from '../varve.js'
import {
  against,
  blocksPerGetAtMost,
  type Claims,
  figure,
  isDoneByEdits,
  mergesOf,
  writesAtMost,
} from './claim.js'

const occupied = ({ view }: Trial): number =>
  view.levels.slice(1).filter((level) => level.bytes > 0).length

export const LEVELED: Claims = {
  'Bytes written stay under K(r + 1)': async (lab) => {
    const { writeAmp, view } = await lab.run('leveled')
    const levels = view.levels.length - 1
    const bound = levels * ((totalBytes(view.levels) / view.memtableBytes) ** (1 / levels) + 1)
    return { measured: `${figure(writeAmp)} against ${figure(bound)}`, holds: writeAmp <= bound }
  },
  'Equal ratios write less than unequal ones': async (lab) => {
    const [equal, unequal] = [await lab.run('leveled'), await lab.run(garnering({ depth: 4 }))]
    return {
      measured: against(equal.writeAmp, unequal.writeAmp),
      holds: equal.writeAmp < unequal.writeAmp,
    }
  },
  'Without filters a get reads at most a block of each run': async (lab) => {
    const { blocksPerGet, runsPerSeek } = await lab.run(leveled({ filterBits: 0 }))
    return {
      measured: `${figure(blocksPerGet)} blocks, ${figure(runsPerSeek)} runs`,
      holds: blocksPerGet <= runsPerSeek,
    }
  },
}

const GROWING = { memtables: 1000, stops: 40 }

/** The same merges, but for `change`. */
function altered(policy: Policy, change: Partial<MergeStep>): Policy {
  return {
    ...policy,
    name: `${policy.name} with ${JSON.stringify(change)}`,
    plan(view) {
      const plan = policy.plan(view)
      return {
        ...plan,
        steps: plan.steps.map((step) => (step.kind === 'merge' ? { ...step, ...change } : step)),
      }
    },
  }
}

export const GARNERING: Claims = {
  'At least 15% fewer runs a seek, from 200 memtables of data to 1,000': async (lab) => {
    const runs = async (name: 'garnering' | 'leveled') =>
      mean((await lab.run(name, 'uniform', GROWING)).runsPerSeekByStop.slice(GROWING.stops / 5 - 1))
    const [ours, theirs] = [await runs('garnering'), await runs('leveled')]
    return { measured: against(ours, theirs), holds: ours <= 0.85 * theirs }
  },
  'Fewer levels hold the data, at a price in bytes written': async (lab) => {
    const ours = await lab.run('garnering', 'uniform', GROWING)
    const theirs = await lab.run('leveled', 'uniform', GROWING)
    return {
      measured: `${occupied(ours)} against ${occupied(theirs)}; writes ${against(ours.writeAmp, theirs.writeAmp)}`,
      holds: occupied(ours) < occupied(theirs),
    }
  },
  'A taper of 1 has the levels of leveling': async (lab) => {
    const [ours, theirs] = [
      await lab.run(garnering({ taper: 1, depth: 4 })),
      await lab.run('leveled'),
    ]
    return {
      measured: `${occupied(ours)} against ${occupied(theirs)}`,
      holds: occupied(ours) === occupied(theirs),
    }
  },
  'Adding a level writes nothing': isDoneByEdits('addLevel', 'garnering'),
  'Filter bits by level waste fewer reads on absent keys than even ones': async (lab) => {
    // A filter is rounded up to a cache line, which in small tables would hide the difference.
    const policy = altered(garnering({ ratio: 3, taper: 0.8 }), {
      tableBytes: 8 * MiB,
    })
    const [ours, even] = [await lab.run(policy), await lab.run(altered(policy, { filterBits: 10 }))]
    return {
      measured: against(ours.blocksPerMiss, even.blocksPerMiss),
      holds: ours.blocksPerMiss < even.blocksPerMiss,
    }
  },
}

export const SIDE_LOG: Claims = {
  'At most 0.75× the bytes written at Zipf 0.99': writesAtMost(0.75, 'side-log', 'Zipf 0.99'),
  'Fewer on uniform overwrites too': writesAtMost(1, 'side-log', 'overwrites'),
  'Parking writes nothing': isDoneByEdits('move', 'side-log', 'Zipf 0.99'),
  'The logs stay within a tenth of the tree': async (lab) => {
    const { levels } = (await lab.run('side-log', 'Zipf 0.99')).view
    const share = totalBytes(levels.filter((_, at) => at > 0 && at % 2 === 0)) / totalBytes(levels)
    return { measured: `${figure(100 * share)}%`, holds: share <= 0.1 }
  },
  'Choosing by hotness and sparseness writes less than by hotness alone': async (lab) => {
    const ours = await lab.run('side-log', 'Zipf 0.99')
    const other = await lab.run(sideLog({ hotnessWeight: 1 }), 'Zipf 0.99')
    return {
      measured: against(ours.writeAmp, other.writeAmp),
      holds: ours.writeAmp < other.writeAmp,
    }
  },
  'A get reads about one block': blocksPerGetAtMost(1.15, 'side-log'),
}

export const SKIP: Claims = {
  'At most 0.75× the bytes written': writesAtMost(0.75, 'skip'),
  'Larger buffers write less': async (lab) => {
    const [small, large] = [await lab.run(skip({ buffer: 2 })), await lab.run(skip({ buffer: 12 }))]
    return {
      measured: against(large.writeAmp, small.writeAmp),
      holds: large.writeAmp < small.writeAmp,
    }
  },
  'Entries jump two levels or more, and those merges read nothing of what they pass': async (
    lab,
  ) => {
    const trial = await lab.run('skip')
    const jumps = trial.observed.merges.filter(({ bypassTo }) => bypassTo !== undefined)
    const share =
      sum(mergesOf(trial).map((job) => job.bypassedBytes)) / totalBytes(trial.view.levels)
    return {
      measured: `${figure(100 * share)}% of the data, in ${jumps.length} merges`,
      holds:
        share > 0 &&
        jumps.every((jump) => jump.destinations === 0 && (jump.bypassTo ?? 0) >= jump.from + 2),
    }
  },
  'A get reads about one block': blocksPerGetAtMost(1.15, 'skip'),
}
