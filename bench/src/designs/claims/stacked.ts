/** The designs that stack slices on the nodes of each level. */
import { mean } from '../arithmetic.js'
import type { Trial } from '../trial.js'
import { append, linkMerge } from '../varve.js'
import {
  against,
  atMost,
  blocksPerGetAtMost,
  type Claims,
  figure,
  isDoneByEdits,
  mergesOf,
  nodesOf,
  readsNoDestination,
  writesAtMost,
} from './claim.js'

const MEMTABLES_PER_NODE = 4

export const APPEND: Claims = {
  'At most 0.5× the bytes written': writesAtMost(0.5, 'append'),
  'A compaction reads no destination': readsNoDestination('append'),
  'Balancing narrows the spread of node sizes under skewed inserts': async (lab) => {
    const balanced = await lab.run('append', 'fixed spots')
    const fixed = await lab.run(append({ imbalance: Infinity }), 'fixed spots')
    return {
      measured: `${against(balanced.sizeSpread, fixed.sizeSpread)}, by ${balanced.observed.shifts} shifts`,
      holds: balanced.sizeSpread < fixed.sizeSpread,
    }
  },
  'Equal division keeps nodes under their cap': async (lab) => {
    const { view, observed } = await lab.run('append', 'fixed spots')
    const fullest =
      Math.max(...nodesOf(view).map((node) => node.bytes)) /
      (MEMTABLES_PER_NODE * view.memtableBytes)
    const divisions = observed.merges.filter(({ from, to }) => from === to).length
    return {
      measured: `the fullest is at ${figure(100 * fullest)}%, after ${divisions} divisions`,
      holds: fullest <= 1 && divisions > 0,
    }
  },
  'A get reads about one block': blocksPerGetAtMost(1.15, 'append'),
}

const meanJobMiB = (trial: Trial) => mean(mergesOf(trial).map((job) => job.readBytes)) / 2 ** 20
const mostLinks = ({ view }: Trial) =>
  Math.max(...nodesOf(view).map((node) => node.runs.length - 1))

export const LINK_MERGE: Claims = {
  'At most 0.65× the bytes written': writesAtMost(0.65, 'link-merge'),
  'A higher threshold writes less': async (lab) => {
    const [low, high] = [await lab.run(linkMerge({ maxLinks: 4 })), await lab.run('link-merge')]
    return { measured: against(high.writeAmp, low.writeAmp), holds: high.writeAmp < low.writeAmp }
  },
  'Linking writes nothing': isDoneByEdits('move', 'link-merge'),
  'The mean merge is smaller, in MiB': atMost(0.75, meanJobMiB, 'link-merge'),
  'So is the largest': atMost(1, (trial) => trial.largestJobBytes / 2 ** 20, 'link-merge'),
  'The threshold falls when the load turns to reads': async (lab) => {
    const [writing, reading] = [
      await lab.run('link-merge'),
      await lab.run('link-merge', 'uniform', { gets: 200_000 }),
    ]
    return {
      measured: `at most ${mostLinks(reading)} links, against ${mostLinks(writing)}`,
      holds: mostLinks(reading) < mostLinks(writing),
    }
  },
  'Disk use stays within 25% of leveling': atMost(1.25, (trial) => trial.spaceAmp, 'link-merge'),
  'A get reads about one block': blocksPerGetAtMost(1.15, 'link-merge'),
}
