import type { TightLoopResult } from '../results.js'
import { bytes, count, duration, rate, table } from './format.js'

const MEMORY_ALLOWANCE = 1.1

/** The section's paragraphs. */
export function tightLoopSection({ memoryBytes, progress }: TightLoopResult): string[] {
  const end = progress.at(-1)
  if (end === undefined) return []
  const { io, written } = end.stats
  const limitBytes = memoryBytes * MEMORY_ALLOWANCE
  const verdict = end.peakNativeBytes <= limitBytes ? 'met' : '**missed**'
  const summary = [
    `- ${count(end.puts)} \`putSync\` calls without yielding, at ${rate(end.puts / end.seconds)} ` +
      `(io: ${io.mode}, ${io.engine}).`,
    `- Merged during the loop: ${written.merge > 0 ? bytes(written.merge) : '**nothing**'}.`,
    Number.isNaN(end.peakNativeBytes)
      ? '- Native memory cannot be measured on this system.'
      : `- Peak native memory ${bytes(end.peakNativeBytes)}, against ${bytes(memoryBytes)} ` +
        `+ 10% = ${bytes(limitBytes)}: ${verdict}.`,
  ]
  const stages = table(
    ['Puts', 'Rate', 'Peak native', 'Accounted', 'Flushed', 'Merged', 'Stalled', 'Levels'],
    progress.map(({ puts, seconds, peakNativeBytes, stats }, stage) => {
      const before = progress[stage - 1] ?? { puts: 0, seconds: 0 }
      return [
        count(puts),
        rate((puts - before.puts) / (seconds - before.seconds)),
        bytes(peakNativeBytes),
        bytes(stats.memory.total),
        bytes(stats.written.flush),
        bytes(stats.written.merge),
        duration(stats.stalls.ms),
        stats.levels.map((level) => bytes(level.bytes)).join(', '),
      ]
    }),
  )
  return ['### Tight loop', summary.join('\n'), stages]
}
