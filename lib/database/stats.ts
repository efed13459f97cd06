import type { EngineStats, ErasureStanding } from '../bridge/types'
import { causeOf, type Overdue } from '../compaction/duty-watch'

/** Sizes are bytes. Counts run from when the process opened the store, over all its threads. */
export interface Stats extends EngineStats {
  /** `queued` is this thread's writes that are not committed yet. It is not part of `total`. */
  memory: EngineStats['memory'] & { total: number; queued: number }
  /**
   * `values` is the part of the log that tables point to, and `live` adds the tables in use. `total`
   * leaves `archives` out.
   */
  disk: EngineStats['disk'] & { total: number }
  /** Of all keyspaces with `eraseWithin`. Times are milliseconds since the Unix epoch. */
  erasure: {
    /** The earliest that is still to be met, if any is. */
    deadline?: number
    /** How long ago that passed, or 0. */
    overdueMs: number
    /** Only while it is overdue. */
    cause?: Overdue['cause']
    /** The last deadline that was met late, if any was. */
    lastMissed?: number
  }
}

export function completeStats(
  stats: EngineStats,
  queued: number,
  standing: ErasureStanding,
): Stats {
  const { deadline, msLeft, lastMissed } = standing
  const { memory, disk } = stats
  return {
    ...stats,
    memory: {
      total:
        memory.memtables + memory.cache + memory.tableSummaries + memory.pointIndex + memory.jobs,
      ...memory,
      queued,
    },
    disk: { total: disk.tables + disk.log, ...disk },
    erasure: {
      ...(deadline < Infinity && { deadline }),
      overdueMs: Math.max(0, -msLeft),
      ...(msLeft < 0 && { cause: causeOf(standing) }),
      ...(lastMissed > 0 && { lastMissed }),
    },
  }
}
