/** What some slices add up to. */
import type { Level, Slice } from '../../compaction/policies'

type Totals = Pick<Slice, 'bytes' | 'entries' | 'tombstones' | 'writes'>

export function slicesOf(levels: readonly Level[]): Slice[] {
  return levels.flatMap((level) => level.nodes.flatMap((node) => node.slices))
}

export function totalsOf(slices: readonly Slice[]): Totals {
  const sum = (figure: keyof Totals) => slices.reduce((total, slice) => total + slice[figure], 0)
  return {
    bytes: sum('bytes'),
    entries: sum('entries'),
    tombstones: sum('tombstones'),
    writes: sum('writes'),
  }
}

/** The tables that the slices keep on disk. */
export function tablesOf(slices: readonly Slice[]): { count: number; fileBytes: number } {
  const sizes = new Map(slices.map((slice) => [slice.table, slice.fileBytes]))
  return { count: sizes.size, fileBytes: [...sizes.values()].reduce((a, b) => a + b, 0) }
}

export function mostRuns({ nodes }: Level): number {
  return nodes.reduce((most, node) => Math.max(most, node.runs.length), 0)
}
