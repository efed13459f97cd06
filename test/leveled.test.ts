import { ALL_KEYS, leveled, type TreeView } from 'varve/policies'
import { expect, test } from 'vitest'
import { expectThrow } from './support/errors'
import { describeStep, view } from './support/views'

// The top is due at 2 slices, and holds 200 bytes. One sorted level holds up to 2,000.
const policy = leveled({ depth: 2, ratio: 10 })

const running = (lower: string, upper: string, topLevel: number): Partial<TreeView> => ({
  merges: [{ lower, upper, topLevel, bottomLevel: topLevel + 1 }],
})

const STACK = 'a-m:100 c-p:100'
const OVERFULL = ['', 'a-f:900 |f| f-m:900', 'a-f:4000 |f| f-m:1000']

const plans: { name: string; levels: string[]; more?: Partial<TreeView>; want: string[] }[] = [
  { name: 'a new tree gets a sorted level', levels: [''], want: ['addLevel 1'] },
  { name: 'a shallow top waits', levels: ['a-z:100', 'a-z:500'], want: [] },
  {
    name: 'a full top merges with just what is under it',
    levels: [STACK, 'a-d:100 |d| d-p:100 |p| p-z:100'],
    want: ['merge a-m c-p a-d d-p to 1'],
  },
  {
    name: 'the deepest top node goes first',
    levels: ['a-c:9 a-d:9 |m| m-p:1 m-q:1 m-r:1', 'a-m:100 |m| m-z:100'],
    want: ['merge m-p m-q m-r m-z to 1'],
  },
  {
    name: 'slices that overlap nothing move, each to its own node',
    levels: ['c-d:100 e-f:100', 'a-b:100'],
    want: [
      ...['split 1 at c', 'split 1 at d', 'move c-d to 1'],
      ...['split 1 at e', 'split 1 at f', 'move e-f to 1'],
    ],
  },
  { name: 'overlapping slices merge', levels: [STACK, ''], want: ['merge a-m c-p to 1'] },
  { name: 'tombstones merge', levels: ['e-f:9! c-d:9', ''], want: ['merge e-f c-d to 1'] },
  {
    name: 'a top node over too much data splits',
    levels: [STACK, 'a-d:300 |d| d-h:300 |h| h-p:300'],
    want: ['split 0 at d'],
  },
  { name: 'no thread, no merge', levels: [STACK, ''], more: { freeThreads: 0 }, want: [] },
  { name: 'a reserved top waits', levels: [STACK, ''], more: running('a', 'b', 0), want: [] },
  { name: 'a full tree gets a level', levels: ['', 'a-z:2001'], want: ['addLevel 1'] },
  { name: 'a level stays near the threshold', levels: ['', '', 'a-z:1500'], want: [] },
  { name: 'a spare level goes', levels: ['', '', 'a-z:900'], want: ['removeLevel 1'] },
  {
    name: 'a spare level stays while a merge uses it',
    levels: ['', '', 'a-z:900'],
    more: running('a', 'b', 0),
    want: [],
  },
  {
    name: 'a spare level drains first',
    levels: ['', 'a-c:10', 'a-z:800'],
    want: ['merge a-c a-z to 2'],
  },
  { name: 'a level within budget waits', levels: ['', 'a-z:900', 'a-z:9000'], want: [] },
  {
    name: 'an overfull level passes on its cheapest node',
    levels: OVERFULL,
    want: ['merge f-m f-m to 2'],
  },
  {
    name: 'or the cheapest that is not reserved',
    levels: OVERFULL,
    more: running('g', 'h', 1),
    want: ['merge a-f a-f to 2'],
  },
  {
    name: 'the level furthest over goes first',
    levels: ['a-b:1 a-c:1 a-d:1 a-e:1', ...OVERFULL.slice(1)],
    want: ['merge a-b a-c a-d a-e a-f to 1'],
  },
  {
    name: 'empty sorted nodes join a neighbour',
    levels: ['', '|c| c-d:100 |d|'],
    want: ['join 1 at c', 'join 1 at d'],
  },
  {
    name: 'empty top nodes over little data join',
    levels: ['|m|', 'a-z:100'],
    want: ['join 0 at m'],
  },
  { name: 'but not over much', levels: ['|m|', 'a-m:500 |m| m-z:500'], want: [] },
]

test.for(plans)('$name', ({ levels, more, want }) => {
  expect(policy.plan(view(levels, more)).steps.map(describeStep)).toEqual(want)
})

test.for([
  { name: 'a shallow top', levels: ['a-z:100', ''], want: 0 },
  { name: 'full top nodes', levels: ['a-c:100 a-d:50 |m| m-z:70', ''], want: 150 },
  // 5,000 bytes are 25 tops, so the middle level's budget is 5.
  { name: 'an overfull level', levels: ['', 'a-z:1300', 'a-z:3700'], want: 300 },
  { name: 'the last level', levels: ['', 'a-z:99999'], want: 0 },
])('the backlog of $name is $want', ({ levels, want }) => {
  expect(policy.backlog(view(levels))).toBe(want)
})

test.for([
  { name: 'leave the top', levels: ['a-z:9!', 'a-z:500'], want: ['merge a-z a-z to 1'] },
  {
    name: 'add up',
    levels: ['a-c:9! d-z:9!', 'a-z:500'],
    bytes: 50,
    depth: 4,
    want: ['merge a-c d-z a-z to 1'],
  },
  {
    name: 'leave a sorted level',
    levels: ['', 'a-c:9!', 'a-z:5000'],
    want: ['merge a-c a-z to 2'],
  },
  {
    name: 'merge on the last level',
    levels: ['', 'a-c:500! |c| c-e:500! |e| e-f:9 |f| f-z:500!'],
    want: ['merge a-c c-e to 1'],
  },
  { name: 'wait if they hide little', levels: ['a-z:9!', 'a-z:500'], bytes: 99, want: [] },
  { name: 'wait for a merge', levels: ['', 'a-z:500!'], more: running('a', 'b', 0), want: [] },
])('deletes over 500 bytes $name', ({ levels, more, bytes = 100, depth = 2, want }) => {
  const tree = view(levels, more)
  const slices = tree.levels.flatMap(({ nodes }) => nodes.flatMap((node) => node.slices))
  const garbage = new Map(
    slices.filter((each) => each.tombstones > 0).map((each) => [each, { bytes, amongBytes: 500 }]),
  )
  const { steps } = leveled({ depth }).plan({ ...tree, garbage: () => garbage })
  expect(steps.map(describeStep)).toEqual(want)
})

test('merges carry the filter setting, and give each table a node', () => {
  const { steps } = leveled({ depth: 2, filterBits: 4 }).plan(view([STACK, '']))
  expect(steps).toMatchObject([{ filterBits: 4, ownNodes: true, range: ALL_KEYS }])
})

test('the name tells settings apart', () => {
  expect(leveled({ ratio: 10 }).name).toBe('leveled')
  expect(leveled({ ratio: 4 }).name).not.toBe(leveled({ ratio: 5 }).name)
})

test.for([{ ratio: 1 }, { depth: 1.5 }, { filterBits: -1 }, { fanout: 4 }])(
  '%j is refused',
  (bad) => {
    expectThrow(() => leveled(bad as never), 'INVALID_ARGUMENT', Object.keys(bad)[0])
  },
)
