/** The designs in which each range of keys is a tree of its own. */
import { sum } from '../arithmetic.js'
import type { Trial } from '../trial.js'
import { hotCold } from '../varve.js'
import {
  against,
  atMost,
  type Claims,
  figure,
  largestMergeIsFlat,
  leavesColdDataAlone,
  mergesOf,
  writesAtMost,
} from './claim.js'

export const PARTITIONED: Claims = {
  'The largest merge is flat as data grows 10×': largestMergeIsFlat('partitioned'),
  'At most 0.6× the bytes written under drifting hot spots': writesAtMost(
    0.6,
    'partitioned',
    'drifting spots',
  ),
  'Cold partitions are untouched': leavesColdDataAlone('partitioned'),
  'A lookup probes two runs under the flushes, however large the store': async (lab) => {
    const { view } = await lab.run('partitioned', 'uniform', { memtables: 1000 })
    const runs = sum(
      view.levels.slice(1).map(({ nodes }) => Math.max(...nodes.map((node) => node.runs.length))),
    )
    return { measured: `${runs} runs`, holds: runs <= 2 }
  },
}

const flushed = (trial: Trial) =>
  sum(trial.jobs.filter((job) => job.kind === 'flush').map((job) => job.writtenBytes))

/** The share of their input that the merges drop. */
function discarded(trial: Trial, separating: boolean): number {
  const jobs = mergesOf(trial).filter((job) => job.bypassedBytes > 0 === separating)
  return 1 - sum(jobs.map((job) => job.writtenBytes)) / sum(jobs.map((job) => job.readBytes))
}

export const HOT_COLD: Claims = {
  'At most 0.4× the bytes written at Zipf 1.3': writesAtMost(0.4, 'hot-cold', 'Zipf 1.3'),
  'Separation is off on uniform keys, and on at Zipf 1.3': async (lab) => {
    const separations = async (workload: 'overwrites' | 'Zipf 1.3') =>
      (await lab.run('hot-cold', workload)).observed.merges.filter(
        ({ bypassTo }) => bypassTo !== undefined,
      ).length
    const [uniform, skewed] = [await separations('overwrites'), await separations('Zipf 1.3')]
    return {
      measured: `${uniform} separating merges, and ${skewed}`,
      holds: uniform === 0 && skewed > 0,
    }
  },
  'Separating writes less than not, at Zipf 1.3': async (lab) => {
    const [on, off] = [
      await lab.run('hot-cold', 'Zipf 1.3'),
      await lab.run(hotCold({ separate: 'never' }), 'Zipf 1.3'),
    ]
    return { measured: against(on.writeAmp, off.writeAmp), holds: on.writeAmp < off.writeAmp }
  },
  'On uniform keys it writes within a tenth of separating regardless': async (lab) => {
    const [off, on] = [
      await lab.run('hot-cold', 'overwrites'),
      await lab.run(hotCold({ separate: 'always' }), 'overwrites'),
    ]
    return { measured: against(off.writeAmp, on.writeAmp), holds: off.writeAmp < 1.1 * on.writeAmp }
  },
  'Retaining hot keys in memory flushes less, in MiB': async (lab) => {
    const [on, off] = [
      await lab.run('hot-cold', 'Zipf 1.3'),
      await lab.run(hotCold({ separate: 'never' }), 'Zipf 1.3'),
    ]
    return {
      measured: against(flushed(on) / 2 ** 20, flushed(off) / 2 ** 20),
      holds: flushed(on) < flushed(off),
    }
  },
  'Separating merges discard most of their input, and cold ones little': async (lab) => {
    const trial = await lab.run('hot-cold', 'Zipf 1.3')
    const [hot, cold] = [discarded(trial, true), discarded(trial, false)]
    return {
      measured: `${figure(100 * hot)}% and ${figure(100 * cold)}%`,
      holds: hot > 0.5 && cold < 0.2,
    }
  },
  'Hot at 2 writes no more than hot at 50': async (lab) => {
    const [two, fifty] = [
      await lab.run('hot-cold', 'Zipf 1.3'),
      await lab.run(hotCold({ hotAt: 50 }), 'Zipf 1.3'),
    ]
    return {
      measured: against(two.writeAmp, fifty.writeAmp),
      holds: two.writeAmp <= fifty.writeAmp,
    }
  },
  'More partitions write less': async (lab) => {
    const partitionBytes = 2 ** 30
    const few = await lab.run(hotCold({ partitions: 2, partitionBytes }))
    const many = await lab.run(hotCold({ partitions: 64, partitionBytes }))
    return {
      measured: against(many.writeAmp, few.writeAmp),
      holds: many.writeAmp < 0.95 * few.writeAmp,
    }
  },
  'A get probes no more runs than under leveling': atMost(
    1,
    (trial) => trial.probesPerGet,
    'hot-cold',
    'Zipf 1.3',
  ),
}
