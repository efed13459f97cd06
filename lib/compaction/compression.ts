import type { Compression } from '../bridge/option-types'
import type { Holding } from '../bridge/tree-types'
import { KiB } from '../limits'
import { totalBytes } from './geometry'
import type { MergeStep, Slice, TreeView } from './policy'

/** Data this old has outlived the burst that wrote it. */
const COLD_AFTER_MS = 10 * 60_000

/** Tables are hot if reads have wanted a block for each so many of their bytes. */
const HOT_BYTES_PER_READ = 32 * KiB

/**
 * Whether a merge compresses its output. A compressed block cannot be read where it lies, so
 * 'auto' spends that only on the last level, where most of the data is old and little read.
 */
export function compresses(
  compression: Compression,
  view: TreeView,
  step: MergeStep,
  readsOf: (slices: readonly Slice[]) => number,
): boolean {
  if (compression !== 'auto') return compression === 'zstd'
  if (step.level < view.levels.length - 1) return false
  const bytes = totalBytes(step.slices)
  const old = step.slices.filter((slice) => view.now - slice.oldestTime >= COLD_AFTER_MS)
  if (totalBytes(old) * 2 <= bytes) return false
  return readsOf(step.slices) * HOT_BYTES_PER_READ < bytes
}

/** The same for the pack that cleaning `holdings` makes. */
export function compressesPack(
  compression: Compression,
  holdings: readonly Holding[],
  now: number,
): boolean {
  if (compression !== 'auto') return compression === 'zstd'
  const isCold = ({ time, reads, bytes }: Holding) =>
    now - time >= COLD_AFTER_MS && reads * HOT_BYTES_PER_READ < bytes
  return holdings.every(isCold)
}
