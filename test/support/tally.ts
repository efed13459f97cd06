import { TestRunner } from 'vitest'

declare module 'vitest' {
  interface TaskMeta {
    counts?: Record<string, number>
  }
}

/** Notes how much the running test has tried, for the soak to add up. */
export function tally(counts: Record<string, number>): void {
  const total = (TestRunner.getCurrentTest()!.meta.counts ??= {})
  for (const [name, count] of Object.entries(counts)) total[name] = (total[name] ?? 0) + count
}
