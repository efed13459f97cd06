/** Where the bytes of some slices lie among their keys, as far as their landmarks tell. */
import { ALL_KEYS, intersection, overlaps } from './geometry'
import type { KeyRange, Slice, TreeView } from './policy'

interface Stretch extends KeyRange {
  bytes: number
}

/** One that the range cuts is taken to be half inside. */
function stretchesOf(view: TreeView, slice: Slice, range: KeyRange): Stretch[] {
  if (!overlaps(slice, range)) return []
  const lowers = [slice.lower, ...view.landmarks(slice)]
  const bytes = slice.bytes / lowers.length
  const stretches: Stretch[] = []
  lowers.forEach((start, at) => {
    const whole = { lower: start, upper: lowers[at + 1] ?? slice.upper }
    const { lower, upper } = intersection(whole, range)
    const isWhole = lower === whole.lower && upper === whole.upper
    if (lower < upper) stretches.push({ lower, upper, bytes: isWhole ? bytes : bytes / 2 })
  })
  return stretches
}

/**
 * The same bytes in stretches that do not overlap. Each is spread over those that it spans, or a
 * stack that was trimmed at one key would seem to have a stretch of every slice right there.
 */
function flatten(stretches: readonly Stretch[]): { start: string; bytes: number }[] {
  const keys = [...new Set(stretches.flatMap(({ lower, upper }) => [lower, upper]))].sort()
  const ranks = new Map(keys.map((key, rank) => [key, rank]))
  const changes = keys.map(() => 0)
  for (const { lower, upper, bytes } of stretches) {
    const [from = 0, to = 0] = [ranks.get(lower), ranks.get(upper)]
    changes[from] = (changes[from] ?? 0) + bytes / (to - from)
    changes[to] = (changes[to] ?? 0) - bytes / (to - from)
  }
  const starts = new Set(stretches.map(({ lower }) => lower))
  const flat: { start: string; bytes: number }[] = []
  let bytes = 0
  keys.forEach((key, rank) => {
    bytes += changes[rank] ?? 0
    if (starts.has(key)) flat.push({ start: key, bytes: 0 })
    const last = flat.at(-1)
    if (last) last.bytes += bytes
  })
  return flat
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
  const stretches = flatten(slices.flatMap((slice) => stretchesOf(view, slice, range)))
  const total = stretches.reduce((sum, { bytes }) => sum + bytes, 0)
  const keys: string[] = []
  let before = 0
  stretches.forEach(({ start, bytes }, at) => {
    if (at > 0 && before + bytes / 2 >= (shares[keys.length] ?? Infinity) * total) keys.push(start)
    before += bytes
  })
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
