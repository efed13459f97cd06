/** Where the bytes of some slices lie among their keys, as far as their landmarks tell. */
import { ALL_KEYS, holds, overlaps } from './geometry'
import type { KeyRange, Slice, TreeView } from './policy'

interface Stretch {
  start: string
  bytes: number
}

function stretchesOf(view: TreeView, slice: Slice, range: KeyRange): Stretch[] {
  if (!overlaps(slice, range)) return []
  const starts = [slice.lower, ...view.landmarks(slice)]
  const bytes = slice.bytes / starts.length
  const inside = starts.filter((start) => holds(range, start))
  // A range that lies within one stretch still has some of it.
  return inside.length > 0
    ? inside.map((start) => ({ start, bytes }))
    : [{ start: range.lower, bytes: bytes / 2 }]
}

/** About how many bytes of `slices` lie in `range`. */
export function bytesIn(view: TreeView, slices: readonly Slice[], range: KeyRange): number {
  let bytes = 0
  for (const slice of slices) {
    if (range.lower <= slice.lower && slice.upper <= range.upper) bytes += slice.bytes
    else for (const stretch of stretchesOf(view, slice, range)) bytes += stretch.bytes
  }
  return bytes
}

/**
 * Ascending keys before which about the given ascending `shares` of the data in `range` lie. Each
 * has data on both sides, so there may be fewer than asked for.
 */
export function keysAt(
  view: TreeView,
  slices: readonly Slice[],
  shares: readonly number[],
  range = ALL_KEYS,
): string[] {
  const stretches = slices
    .flatMap((slice) => stretchesOf(view, slice, range))
    .sort((a, b) => (a.start < b.start ? -1 : a.start > b.start ? 1 : 0))
  const total = stretches.reduce((sum, { bytes }) => sum + bytes, 0)
  const keys: string[] = []
  let previous = stretches[0]?.start
  let before = 0
  for (const { start, bytes } of stretches) {
    const isDue = before + bytes / 2 >= (shares[keys.length] ?? Infinity) * total
    if (isDue && start !== previous) keys.push((previous = start))
    before += bytes
  }
  return keys
}

/** Keys that divide `slices` into `parts` of about equal size. */
export function dividers(view: TreeView, slices: readonly Slice[], parts: number): string[] {
  return keysAt(
    view,
    slices,
    Array.from({ length: parts - 1 }, (_, at) => (at + 1) / parts),
  )
}
