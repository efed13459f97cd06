import { advise, POLICIES, Simulator, type Workload } from 'varve/policies'
import { expect, test } from 'vitest'
import { expectThrow } from './support/errors'
import { Random } from './support/random'
import { scatteredKey } from './support/simulated-policies'
import { indexes, KiB, MiB } from './support/stores'

const GiB = 1024 * MiB

test.for([
  { memtables: 40, mix: { puts: 1 } },
  { memtables: 150, mix: { puts: 1 } },
  { memtables: 60, mix: { puts: 1, seeks: 30 } },
])('the models agree with the simulator on $memtables memtables and $mix', ({ memtables, mix }) => {
  const entryBytes = 4 * KiB
  const dataBytes = memtables * 256 * KiB
  const keys = dataBytes / entryBytes
  for (const { policy, options, tuning, expected } of advise({
    dataBytes,
    memory: MiB,
    entryBytes,
    fitsPageCache: true,
    ...mix,
  })) {
    // The simulator has no reads here for it to follow.
    if (policy === 'adaptive' && mix.seeks) continue
    const store = new Simulator(POLICIES[policy](options), { ...tuning, entryBytes })
    const random = new Random(1)
    const overwrite = () =>
      indexes(2 * keys).forEach(() => store.put(scatteredKey(random.below(keys))))
    indexes(keys).forEach((index) => store.put(scatteredKey(index)))
    overwrite()
    const before = store.stats().written
    overwrite()
    const { user, flush, merge } = store.stats().written
    const writeAmp = (flush + merge - before.flush - before.merge) / (user - before.user)
    expect(expected.writeAmp / writeAmp, policy).toSatisfy(
      (ratio: number) => ratio > 0.7 && ratio < 1.4,
    )
  }
})

test('writes call for stacking and large memtables, and seeks for few runs', () => {
  const best = (mix: Partial<Workload>) => advise({ dataBytes: 100 * GiB, ...mix })[0]
  const [writing, seeking] = [best({ puts: 1 }), best({ puts: 1, seeks: 100 })]
  expect(writing.policy).toBe('adaptive')
  expect(seeking.policy).not.toBe('adaptive')
  expect(seeking.expected.runsPerSeek).toBeLessThan(writing.expected.runsPerSeek / 4)
  expect(seeking.expected.writeAmp).toBeGreaterThan(2 * writing.expected.writeAmp)
  expect(best({ puts: 1, ascending: true }).expected.writeAmp).toBeLessThan(1.1)
})

test('misses call for more filter bits, while memory holds them', () => {
  const bits = (memory: number) =>
    advise({ dataBytes: 50 * GiB, memory, puts: 1, misses: 20 })[0].options.filterBits
  expect(bits(2 * GiB)).toBeGreaterThan(bits(200 * MiB))
})

test.for([1, 2 ** 30, 2 ** 52])(
  'advice for %i bytes is finite, and its options are taken',
  (dataBytes) => {
    const ranked = advise({ dataBytes, memory: MiB, entryBytes: 1, gets: 1 })
    expect(ranked.map(({ policy }) => policy).sort()).toEqual(['adaptive', 'garnering', 'leveled'])
    for (const { policy, options, expected } of ranked) {
      expect(Object.values(expected).every((amount) => amount >= 0 && amount < Infinity)).toBe(true)
      expect(POLICIES[policy](options).name).toContain(policy)
    }
  },
)

test.for([
  [{ puts: 1 }, 'dataBytes'],
  [{ dataBytes: 1 }, 'some puts'],
  [{ dataBytes: 1, puts: -1 }, 'puts'],
  [{ dataBytes: 1, puts: 1, memory: 1 }, 'memory'],
  [{ dataBytes: 1, writes: 1 }, 'writes'],
] as const)('%j is refused', ([workload, mention]) => {
  expectThrow(() => advise(workload as never), 'INVALID_ARGUMENT', mention)
})
