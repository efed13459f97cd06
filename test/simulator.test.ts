/** The simulator that users try their policies on. */
import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import { leveled, type Policy, Simulator, type Step, type TreeView } from 'varve/policies'
import { expect, test } from 'vitest'
import { expectRejection, expectThrow } from './support/errors'
import { INLINE, indexes, KiB, openTemp } from './support/stores'

const top = (view: TreeView) => view.levels[0].nodes[0].slices
const ADD: Step = { kind: 'addLevel', level: 1 }

/** Each is asked of a tree with one level, which has two flushes of the same keys. */
const ILLEGAL: Record<string, (view: TreeView) => Step[]> = {
  'there is no level 1': (view) => [{ kind: 'merge', slices: top(view), level: 1 }],
  'a tree needs one level': () => [{ kind: 'removeLevel', level: 0 }],
  'the level is not empty': () => [ADD, { kind: 'removeLevel', level: 0 }],
  'there is no slice 999': (view) => [
    { kind: 'move', slices: [{ ...top(view)[0], id: 999 }], level: 0 },
  ],
  'it selects nothing': (view) => [
    { kind: 'move', slices: top(view), range: { lower: 'x', upper: 'y' }, level: 0 },
  ],
  'slices that move together overlap': (view) => [
    ADD,
    { kind: 'move', slices: top(view), level: 1 },
  ],
  'it would carry data past slice': (view) => [
    ADD,
    { kind: 'move', slices: [top(view)[0]], level: 1 },
  ],
  'its bypass does not lead to a level below': (view) => [
    ADD,
    { kind: 'merge', slices: top(view), level: 1, bypass: { level: 1 } },
  ],
  'a running merge has reserved part of its range': (view) => [
    ADD,
    { kind: 'merge', slices: top(view), level: 0 },
    { kind: 'move', slices: [top(view)[1]], level: 1 },
  ],
}

test.for(Object.keys(ILLEGAL))('the core and the simulator both say that %s', async (reason) => {
  const idle: Policy = { name: 'idle', plan: () => ({ steps: [] }) }
  const wrong: Policy = { name: 'wrong', plan: (view) => ({ steps: ILLEGAL[reason](view) }) }
  const simulator = new Simulator(idle)
  const db = await openTemp({ compaction: idle })
  db.on('error', () => {})
  for (let flushes = 0; flushes < 2; flushes++) {
    simulator.put('key')
    simulator.flush()
    db.putSync('key', 'value')
    await db.flush()
  }
  expectThrow(() => simulator.setCompaction(wrong), 'INVALID_ARGUMENT', reason)
  db.setCompaction(wrong)
  await expectRejection(db.settle(), 'INVALID_ARGUMENT', reason)
})

test('it foretells the bytes that a store writes', async () => {
  const policy = leveled({ ratio: 4, depth: 2 })
  const sizes = { memtableBytes: 256 * KiB, tableBytes: 128 * KiB }
  const simulator = new Simulator(policy, { ...sizes, entryBytes: 4 * KiB })
  const db = await openTemp({ ...INLINE, compaction: policy, compression: 'none', tuning: sizes })
  for (const index of indexes(2500)) {
    const key = String((index * 7919) % 10_007)
    simulator.put(key)
    db.putSync(key, 'v'.repeat(4 * KiB - 60))
    if (index % 32 === 0) await db.settle()
  }
  const [foretold, real] = [simulator, db].map((each) => each.stats().written)
  expect(real.merge / foretold.merge).toSatisfy((ratio: number) => ratio > 0.85 && ratio < 1.15)
})

test('slow merges overlap with writes, and with each other', () => {
  const simulator = new Simulator('leveled', { threads: 3, mergeSpeed: 1 })
  let most = 0
  for (const index of indexes(20_000)) {
    simulator.put(String((index * 7919) % 20_011))
    most = Math.max(most, simulator.view.merges.length)
  }
  expect(most).toBe(3)
  simulator.settle()
  expect(simulator.view.merges).toEqual([])
})

test.for([{ memtableBytes: 1 }, { threads: 0 }, { mergeSpeed: NaN }, { speed: 1 }])(
  '%j is refused',
  (bad) => {
    expectThrow(
      () => new Simulator('leveled', bad as never),
      'INVALID_ARGUMENT',
      Object.keys(bad)[0],
    )
  },
)

test('a name that is no policy, or a key that is no string, is refused', () => {
  expectThrow(() => new Simulator('tiered' as never), 'INVALID_ARGUMENT', 'tiered')
  expectThrow(() => new Simulator('leveled').put(1 as never), 'INVALID_ARGUMENT', 'key')
})

test('the worked example runs, and its policy writes less than leveling', () => {
  const options = { cwd: resolve(__dirname, '..'), encoding: 'utf8' } as const
  const output = execFileSync(process.execPath, ['build-examples/policy/main.js'], options)
  const [tiered, leveled] = [...output.matchAll(/: ([\d.]+) bytes/g)].map((match) =>
    Number(match[1]),
  )
  expect(tiered).toBeLessThan(leveled)
  expect(output).toContain('A store with 20011 keys has 3 levels.')
})
