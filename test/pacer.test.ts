import { expect, test } from 'vitest'
import type { JobReport } from '../dist/bridge/tree-types'
import { Pacer } from '../dist/compaction/pacer'
import { KiB, MiB } from './support/stores'

const merge = (readBytes: number, ms: number): JobReport => ({
  kind: 'merge',
  readBytes,
  writtenBytes: 0,
  ms,
})

/** Until it has seen a merge it assumes 200 KiB a millisecond. */
function pacerWith(backlogMemtables: number, reports: JobReport[] = []): Pacer {
  const pacer = new Pacer(MiB)
  for (const report of reports) pacer.observe(report)
  pacer.setBacklog(backlogMemtables * MiB)
  return pacer
}

test.for([
  { name: 'no backlog is free', backlog: 0, want: 0 },
  { name: 'a burst is free', backlog: 8, want: 0 },
  { name: 'a backlog costs a pause', backlog: 12, want: 3 },
  { name: 'twice the excess costs more than twice', backlog: 16, want: 8 },
  { name: 'a pause has a ceiling', backlog: 10_000, want: 250 },
  { name: 'a fast merge shortens it', backlog: 16, seen: [merge(1000 * KiB, 1)], want: 4 },
  {
    name: 'slow merges lengthen it',
    backlog: 16,
    seen: Array(99).fill(merge(200 * KiB, 10)),
    want: 80,
  },
  { name: 'a merge counts as 1 ms at least', backlog: 16, seen: [merge(200 * KiB, 0)], want: 8 },
  { name: 'an empty merge does not count', backlog: 16, seen: [merge(0, 5)], want: 8 },
  { name: 'nor a flush', backlog: 16, seen: [{ ...merge(1, 5), kind: 'flush' }], want: 8 },
  { name: 'nor a failure', backlog: 16, seen: [{ ...merge(1, 5), error: new Error() }], want: 8 },
])('$name', ({ backlog, seen, want }) => {
  const pacer = pacerWith(backlog, seen)
  expect(pacer.pauseAfter(200 * KiB)).toBeCloseTo(want)
  expect(pacer.isPacing).toBe(want > 0)
})

test('short pauses are saved up', () => {
  const pacer = pacerWith(16)
  expect([10, 10, 30, 10].map((size) => pacer.pauseAfter(size * KiB))).toEqual([0, 0, 2, 0])
})

test('what is owed is forgiven when the backlog goes', () => {
  const pacer = pacerWith(16)
  pacer.pauseAfter(20 * KiB)
  pacer.setBacklog(0)
  pacer.setBacklog(16 * MiB)
  expect(pacer.pauseAfter(20 * KiB)).toBe(0)
})

test('while flushes are behind, pauses grow as the memtable fills', () => {
  const pacer = pacerWith(0)
  pacer.setFlushesBehind(true)
  const pauses = [0, 1, 2, 3].map(() => pacer.pauseAfter(128 * KiB))
  expect(pauses.map(Math.round)).toEqual([0, 3, 5, 12])
  pacer.setBacklog(0)
  expect(pacer.isPacing).toBe(true)

  pacer.setFlushesBehind(false)
  expect([pacer.isPacing, pacer.pauseAfter(MiB)]).toEqual([false, 0])
})
