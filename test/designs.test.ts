/**
 * That each policy has its paper's mechanism. The simulator is exact, so these figures never vary.
 */
import {
  append,
  bytesIn,
  garnering,
  hotCold,
  linkMerge,
  type MergeStep,
  nested,
  nodesIn,
  POLICIES,
  type PolicyName,
  sideLog,
  singlePath,
  skip,
  spill,
  totalBytes,
  type TreeView,
} from 'varve/policies'
import { describe, expect, test } from 'vitest'
import { Random } from './support/random'
import {
  MEMTABLE,
  orderedKey,
  PER_MEMTABLE,
  putEach,
  scatteredKey,
  simulator,
  skewedKeys,
  tableBytes,
  watched,
} from './support/simulated-policies'
import { indexes } from './support/stores'
import { describeStep, view } from './support/views'

const MEMTABLES = 200
const KEYS = MEMTABLES * PER_MEMTABLE

const loaded = (policy: Parameters<typeof simulator>[0], memtables = MEMTABLES) =>
  putEach(simulator(policy), memtables, scatteredKey)

/** The table bytes that `keyOf` costs a store that has been loaded. */
function costOfUpdates(
  policy: Parameters<typeof simulator>[0],
  keyOf: (write: number) => string,
): number {
  const store = loaded(policy)
  const before = tableBytes(store)
  return tableBytes(putEach(store, MEMTABLES, keyOf)) - before
}

const levelOf = (view: TreeView, slice) =>
  view.levels.findIndex(({ nodes }) => nodes.some((node) => node.slices.includes(slice)))

/** Loads a store, and gives each merge with the levels of its slices. */
function mergesUnder(policy: ReturnType<typeof nested>, memtables = 100) {
  const merges: { step: MergeStep; from: number[]; view: TreeView }[] = []
  const watcher = watched(policy, (steps, view) => {
    for (const step of steps)
      if (step.kind === 'merge')
        merges.push({ step, from: step.slices.map((slice) => levelOf(view, slice)), view })
  })
  loaded(watcher, memtables)
  return merges
}

const mostRuns = (view: TreeView) =>
  Math.max(...view.levels.flatMap(({ nodes }) => nodes.map((node) => node.runs.length)))

describe('against leveled', () => {
  const leveledLoad = tableBytes(loaded('leveled'))

  test.for([
    ['spill', 0.4],
    ['append', 0.5],
    ['link-merge', 0.65],
    ['skip', 0.75],
    ['adaptive', 0.4],
  ] as const)('a load under %s writes at most %f times as much', ([name, limit]) =>
    expect(tableBytes(loaded(name))).toBeLessThan(limit * leveledLoad),
  )

  test('skewed updates write less under side-log and hot-cold', () => {
    const cost = (name: PolicyName) => costOfUpdates(name, skewedKeys(KEYS, 1.3))
    const leveledCost = cost('leveled')
    expect(cost('side-log')).toBeLessThan(0.75 * leveledCost)
    expect(cost('hot-cold')).toBeLessThan(0.4 * leveledCost)
  })
})

test.for(['partitioned', 'nested'] as const)('the largest merge of %s does not grow', (name) => {
  const largest = (memtables: number) => loaded(name, memtables).stats().largestJobBytes
  expect(largest(400)).toBeLessThan(1.3 * largest(40))
})

test.for(['partitioned', 'single-path'] as const)('%s leaves cold ranges alone', (name) => {
  const store = loaded(name, 60)
  const middle = { lower: orderedKey(200_000), upper: orderedKey(800_000) }
  const leavesInMiddle = () =>
    nodesIn(store.view.levels.at(-1), middle).flatMap((node) =>
      node.slices.map(({ table }) => table),
    )
  const before = leavesInMiddle()
  // Each flush spans the middle, but has nothing in it.
  putEach(
    store,
    60,
    (write) => `${orderedKey(write % 2 === 0 ? write % 9000 : 999_000 - (write % 9000))}+`,
  )
  expect(before.length).toBeGreaterThan(20)
  expect(before.filter((table) => leavesInMiddle().includes(table)).length).toBeGreaterThan(
    0.75 * before.length,
  )
})

describe('garnering', () => {
  const small = { ratio: 2, depth: 1 }
  const occupied = (policy) =>
    loaded(policy, 100)
      .view.levels.slice(1)
      .filter(({ bytes }) => bytes > 0).length

  test('needs fewer levels than leveling with the same ratio', () => {
    expect(occupied(garnering({ ...small, taper: 0.8 }))).toBeLessThan(
      occupied(POLICIES.leveled(small)),
    )
  })

  test('moves nothing when it adds a level', () => {
    const store = simulator(garnering({ ...small, taper: 0.5 }))
    for (let write = 0; store.view.levels.length < 4; write++) store.put(scatteredKey(write))
    store.settle()
    expect(store.view.levels.map(({ bytes }) => bytes > 0).slice(2)).toEqual([true, false])
  })

  test('gives smaller levels more filter bits, for the same mean', () => {
    const merges = mergesUnder(garnering({ ...small, taper: 0.8 }))
    const { levels } = merges.at(-1)!.view
    const bits = levels.map(
      (_, level) => merges.findLast(({ step }) => step.level === level)?.step.filterBits ?? 0,
    )
    expect(bits[1]).toBeGreaterThan(bits[3] + 2)
    const mean =
      levels.reduce((sum, { bytes }, level) => sum + bytes * bits[level], 0) / totalBytes(levels)
    expect(Math.abs(mean - 10)).toBeLessThan(1)
  })
})

describe('single-path', () => {
  test('passes at most a batch, to one child', () => {
    for (const { step, from, view } of mergesUnder(singlePath())) {
      if (from.every((level) => level === step.level)) continue
      expect(Math.min(...from)).toBe(step.level - 1)
      expect(nodesIn(view.levels[step.level], step.range!)).toHaveLength(1)
      const batch = step.slices.filter((_, at) => from[at] < step.level)
      expect(bytesIn(view, batch, step.range!)).toBeLessThan(1.1 * MEMTABLE)
    }
  })

  test.for([scatteredKey, orderedKey, skewedKeys(KEYS, 1.1)])(
    'keeps its buffers within their bound: %#',
    (keyOf) => {
      const store = simulator('single-path')
      for (const round of indexes(100)) {
        const { levels } = putEach(store, 1, (write) => keyOf(round * PER_MEMTABLE + write)).view
        for (const [level, { nodes }] of levels.slice(0, -1).entries()) {
          for (const node of nodes)
            expect(node.bytes).toBeLessThanOrEqual(
              (nodesIn(levels[level + 1], node).length - 1) * MEMTABLE,
            )
        }
      }
    },
  )
})

test('nested trims a flushed node, and goes on with one child', () => {
  const merges = mergesUnder(nested())
  expect(merges.every(({ step, from }) => Math.min(...from) === step.level - 1)).toBe(true)
  const trims = ({ step }) => step.slices.some((slice) => slice.upper > step.range.upper)
  expect(merges.filter(trims).length).toBeGreaterThan(10)
  for (const { step, view } of merges)
    expect(nodesIn(view.levels[step.level], step.range!)).toHaveLength(1)
  const depths = [...new Map(merges.map(({ step, view }) => [view, step.level])).values()]
  const strays = depths.filter((depth, at) => depth !== 1 && depth !== depths[at - 1] + 1)
  expect(strays.length).toBeLessThan(depths.length / 10)
})

test.for([spill(), append()])('$name reads nothing of where it writes', (policy) => {
  const down = mergesUnder(policy).filter(({ step, from }) => Math.min(...from) < step.level)
  expect(down.length).toBeGreaterThan(10)
  expect(down.filter(({ step, from }) => from.includes(step.level))).toEqual([])
})

test('fast splits trade lists for bytes written', () => {
  const [slow, fast] = [0, 8].map((fastSplits) => loaded(spill({ fastSplits })))
  expect(tableBytes(fast)).toBeLessThan(0.9 * tableBytes(slow))
  expect(mostRuns(fast.view)).toBeGreaterThan(mostRuns(slow.view))
})

test('append shifts range from a busy node to its neighbour, and divides full ones', () => {
  const shiftsUnder = (imbalance: number) => {
    let shifts = 0
    const watcher = watched(append({ imbalance }), (steps) => {
      shifts += Number(steps[0].kind === 'merge' && steps.at(-1)!.kind === 'join')
    })
    const random = new Random(1)
    const store = putEach(
      loaded(watcher, 60),
      60,
      (write) => `${orderedKey(random.below(1 + random.below(999_999)))}${write}`,
    )
    for (const { nodes } of store.view.levels)
      for (const node of nodes) expect(node.bytes).toBeLessThanOrEqual(4 * MEMTABLE)
    return shifts
  }
  expect([shiftsUnder(Infinity), shiftsUnder(2) > 0]).toEqual([0, true])
})

describe('link-merge', () => {
  test('goes down by edits, and merges in place', () => {
    const merges = mergesUnder(linkMerge())
    expect(merges.some(({ step }) => step.level > 0)).toBe(true)
    expect(merges.every(({ step, from }) => from.every((level) => level === step.level))).toBe(true)
  })

  test('lowers its threshold when the load turns to reads', () => {
    const store = loaded('link-merge', 60)
    expect(mostRuns(store.view)).toBeGreaterThan(5)
    for (const index of indexes(20_000)) store.seek(scatteredKey(index))
    expect(mostRuns(store.view)).toBeLessThanOrEqual(2)
  })
})

test('side-log parks by edits, within its share of the tree', () => {
  const merges = mergesUnder(sideLog(), MEMTABLES)
  expect(merges.filter(({ step }) => step.level % 2 === 0)).toEqual([])
  const { levels } = loaded('side-log').view
  expect(levels[2].bytes / totalBytes(levels)).toSatisfy(
    (share: number) => share > 0.05 && share <= 0.1,
  )
  expect(levels[2].nodes.some((node) => node.runs.length > 1)).toBe(true)
})

test('skip sends most new keys past a level without reading it', () => {
  const jumps = mergesUnder(skip()).filter(({ step }) => step.bypass)
  expect(jumps.every(({ step, from }) => from.every((level) => level < step.level))).toBe(true)
  const bypassed = (policy) => loaded(policy).jobs.reduce((sum, job) => sum + job.bypassedBytes, 0)
  expect(bypassed('skip')).toBeGreaterThan(0.25 * MEMTABLES * MEMTABLE)
  expect(bypassed(skip({ buffer: 0 }))).toBe(0)
})

test('hot-cold separates while writes are skewed, and stops when they are not', () => {
  const store = loaded(hotCold(), 40)
  const isSeparating = (keyOf: (write: number) => string) => {
    putEach(store, 2, keyOf)
    const before = store.jobs.length
    return putEach(store, 40, keyOf)
      .jobs.slice(before)
      .some((job) => job.bypassedBytes > 0)
  }
  const random = new Random(1)
  const uniform = () => scatteredKey(random.below(500))
  expect([uniform, skewedKeys(5000, 1.3), uniform].map(isSeparating)).toEqual([false, true, false])
})

describe('adaptive', () => {
  const runsAt = (store, key: string) => {
    const before = store.stats().reads.runs
    store.seek(key)
    return store.stats().reads.runs - before
  }

  test('merges where the reads are, and leaves the rest stacked', () => {
    const store = simulator('adaptive')
    for (const index of indexes(100 * PER_MEMTABLE)) store.put(scatteredKey(index))
    const [hot, cold] = [orderedKey(100_000), orderedKey(900_000)]
    const coldRuns = runsAt(store, cold)
    expect(Math.min(runsAt(store, hot), coldRuns)).toBeGreaterThan(3)
    for (let left = 5000; left > 0; left--) store.seek(hot)
    expect([runsAt(store, hot), runsAt(store, cold)]).toEqual([1, coldRuns])
  })

  test('never rewrites ascending keys', () => {
    expect(putEach(simulator('adaptive'), MEMTABLES, orderedKey).stats().written.merge).toBe(0)
  })

  test('tidies overwrites away once it is quiet', () => {
    const store = loaded('adaptive', 60)
    const random = new Random(1)
    for (const round of indexes(6)) {
      putEach(store, 7 * (round + 1), () => scatteredKey(random.below(60 * PER_MEMTABLE)))
      expect(store.stats().disk.tables).toBeLessThan(1.3 * 60 * MEMTABLE)
    }
  })
})

test.for([singlePath(), nested()])(
  '$name takes a stack whole, though a batch reaches only some of it',
  (policy) => {
    const tree = view([`b-c:${4 * MEMTABLE}`, 'a-z:9 x-y:9 a-z:9'], { memtableBytes: MEMTABLE })
    expect(policy.plan(tree).steps.map(describeStep)).toEqual(['merge b-c a-z x-y a-z to 1'])
  },
)
