/**
 * What every policy must do, on the simulator: it throws if a step is refused or a plan never ends.
 */
import { POLICIES, type Simulator } from 'varve/policies'
import { describe, expect, test } from 'vitest'
import { expectThrow } from './support/errors'
import { RandomPolicy } from './support/model/random-policy'
import { NAMES, SMALL } from './support/policies'
import { Random, seeds } from './support/random'
import {
  MEMTABLE,
  orderedKey,
  PER_MEMTABLE,
  putEach,
  scatteredKey,
  simulator,
} from './support/simulated-policies'
import { indexes, KiB } from './support/stores'

const KEYS = 1000

/** Writes and reads in spells of one pattern each, and keeps what the answers should be. */
class Exercise {
  readonly #model = new Map<string, number | undefined>()
  #writes = 0

  constructor(
    readonly store: Simulator,
    readonly random: Random,
    /** Whether a failure is meant to happen. The write has taken effect all the same. */
    readonly tolerates = (_: Error) => false,
  ) {}

  run(spells: number): void {
    const { random, store } = this
    for (let spell = 0; spell < spells; spell++) {
      let next = random.below(KEYS)
      const someIndex = random.pick([
        () => random.below(KEYS),
        () => random.below(1 + random.below(1 + random.below(KEYS))),
        () => next++ % KEYS,
        () => (next + random.below(40)) % KEYS,
      ])
      const deleteOneIn = random.pick([1, 5, Infinity, Infinity])
      for (let left = random.between(10, 300); left > 0; left--) {
        const key = orderedKey(someIndex())
        const isDelete = deleteOneIn !== Infinity && random.oneIn(deleteOneIn)
        this.#writes++
        this.#model.set(key, isDelete ? undefined : this.#writes)
        this.attempt(() => (isDelete ? store.delete(key) : store.put(key)))
      }
      if (random.oneIn(4))
        for (let left = 300; left > 0; left--)
          this.attempt(() => store.seek(orderedKey(someIndex())))
      if (random.oneIn(5)) this.attempt(() => store.flush())
      if (random.oneIn(8)) this.attempt(() => store.settle())
    }
  }

  attempt(call: () => void): void {
    try {
      call()
    } catch (error) {
      if (!this.tolerates(error as Error)) throw error
    }
  }

  check(): void {
    this.store.settle()
    expect([...this.#model].filter(([key, write]) => this.store.get(key) !== write)).toEqual([])
  }
}

const busily = (random: Random) => ({
  memtableBytes: 64 * KiB,
  entryBytes: KiB,
  threads: random.between(1, 4),
  mergeSpeed: random.pick([0.5, 3, Infinity]),
})

test('the tests know of every policy', () => {
  expect(NAMES).toEqual(Object.keys(POLICIES))
})

describe.for(NAMES)('%s', (name) => {
  test.for(seeds(1))(
    'takes over from every other policy, while its merges run, seed %i',
    (seed) => {
      const random = new Random(seed + NAMES.indexOf(name))
      const exercise = new Exercise(simulator(POLICIES[name](), busily(random)), random)
      for (const other of NAMES) {
        exercise.store.setCompaction(SMALL[other](random))
        exercise.run(3)
        exercise.store.setCompaction(random.oneIn(3) ? name : SMALL[name](random))
        exercise.run(2)
      }
      exercise.check()
    },
  )

  test.for(seeds(2))('takes over a tree that random steps have made, seed %i', (seed) => {
    const random = new Random(seed + NAMES.indexOf(name))
    const chaos = new RandomPolicy(seed)
    const isRefusal = ({ message }: Error) => message.includes("'random' failed")
    const exercise = new Exercise(simulator(chaos, busily(random)), random, isRefusal)
    for (let round = 0; round < 60; round++) {
      chaos.provoke()
      if (round % 3 === 0) exercise.run(1)
      for (let tries = 0; tries < 8; tries++) exercise.attempt(() => exercise.store.settle())
    }
    expect(exercise.store.view.levels.length).toBeGreaterThan(1)
    exercise.store.setCompaction(SMALL[name](random))
    exercise.check()
  })

  test('gives back the space of a mass delete, with no further write', () => {
    const store = putEach(simulator(name), 40, scatteredKey)
    for (const index of indexes(39 * PER_MEMTABLE)) store.delete(scatteredKey(index))
    store.flush()
    store.settle()
    expect(store.stats().disk.live).toBeLessThan(10 * MEMTABLE)
  })

  test('does not let tiny flushes pile up', () => {
    const store = simulator(name)
    for (const index of indexes(600)) {
      store.put(orderedKey(index % 2 === 0 ? index : KEYS - index))
      store.flush()
    }
    const nodes = store.view.levels.flatMap((level) => level.nodes)
    expect(Math.max(...nodes.map((node) => node.slices.length))).toBeLessThan(200)
  })

  test('is named for its settings, and refuses those that it lacks', () => {
    expect(POLICIES[name]().name).toBe(name)
    expect(POLICIES[name]({ filterBits: 10 }).name).toBe(name)
    expect(POLICIES[name]({ filterBits: 9 }).name).not.toBe(name)
    expectThrow(() => POLICIES[name]({ filterBit: 9 } as never), 'INVALID_ARGUMENT', 'filterBit')
    expectThrow(() => POLICIES[name]({ filterBits: NaN }), 'INVALID_ARGUMENT', 'filterBits')
  })
})
