import type { Compression } from 'varve'
import { expect, test } from 'vitest'
import { compresses } from '../dist/compaction/compression'
import { fill, MiB, openTemp } from './support/stores'
import { slice, view } from './support/views'

const NOW = 10 * 60_000

/** Unless a case says otherwise: 'auto', to the last level, 1 MiB of old data that nobody reads. */
const cases: {
  name: string
  option?: Compression
  level?: number
  youngBytes?: number
  reads?: number
  want: boolean
}[] = [
  { name: 'old, unread data on the last level', want: true },
  { name: 'a level above the last', level: 1, want: false },
  { name: 'mostly old data', youngBytes: MiB - 1, want: true },
  { name: 'half young data', youngBytes: MiB, want: false },
  { name: 'data that is little read', reads: 31, want: true },
  { name: 'data that is much read', reads: 32, want: false },
  { name: "anything under 'none'", option: 'none', want: false },
  { name: "anything under 'zstd'", option: 'zstd', level: 0, reads: 999, want: true },
]

test.for(cases)('compresses $name: $want', (row) => {
  const { option = 'auto', level = 2, youngBytes = 0, reads = 0, want } = row
  const slices = [slice('a', 'm', MiB), slice('m', 'z', youngBytes, { oldestTime: 1 })]
  const readsOf = (asked) => (asked.includes(slices[0]) ? reads : 0)
  const tree = view(['', '', ''], { now: NOW })
  expect(compresses(option, tree, { kind: 'merge', slices, level }, readsOf)).toBe(want)
})

test.for([
  ['zstd', true],
  ['none', false],
  ['auto', false],
] as const)('new data under %s shrinks on disk: %s', async ([compression, shrinks]) => {
  const db = await openTemp({ compression })
  fill(db, 5000)
  await db.compact()
  const { disk, written } = db.stats()
  expect(disk.tables < written.user / 2).toBe(shrinks)
})
