/** The contract between the scheduler and a compaction policy. */
import type { Garbage, KeyRange, Slice } from '../bridge/tree-types'

export type { Garbage, KeyRange, Slice }

export interface TreeNode extends KeyRange {
  /** Of two that overlap, the newer comes first. */
  readonly slices: readonly Slice[]
  /** The same slices, newest first, in sorted runs: what a seek has to read side by side. */
  readonly runs: readonly (readonly Slice[])[]
  readonly bytes: number
  readonly entries: number
}

/** What is left in use of a table. */
export interface TableUse {
  readonly fileBytes: number
  readonly slices: ReadonlySet<Slice>
  readonly bytes: number
}

/** Its nodes are in key order and hold every key exactly once; a gap is an empty node. */
export interface Level {
  readonly nodes: readonly TreeNode[]
  readonly bytes: number
}

/**
 * While it runs, no step may take data from, put data in or carry data through its range on its
 * levels.
 */
export interface RunningMerge extends KeyRange {
  readonly topLevel: number
  readonly bottomLevel: number
}

/**
 * What the newer slices above a slice have cost readers since it was made: each read of a key in
 * its range counts once for every one of them that it had to look through.
 */
export interface Heat {
  readonly gets: number
  readonly seeks: number
}

/** What has been asked of the store lately. Older work fades, so only the proportions tell. */
export interface Mix {
  readonly gets: number
  readonly seeks: number
  readonly writtenBytes: number
  /**
   * How unevenly the last flush's writes fell on its keys: the variance of the writes to a key,
   * over their mean. Uniform writes stay under 1.
   */
  readonly skew: number
}

export interface TreeView {
  /** From the top, where flushes arrive. There is at least one. */
  readonly levels: readonly Level[]
  /** By number. */
  readonly tables: ReadonlyMap<number, TableUse>
  /** The size of all the tables. Beyond the bytes of the levels, that is dead space. */
  readonly fileBytes: number
  readonly merges: readonly RunningMerge[]
  /** How many more merges could start without waiting for a thread. */
  readonly freeThreads: number
  readonly memtableBytes: number
  readonly tableBytes: number
  /** Milliseconds since the Unix epoch. */
  readonly now: number
  /**
   * With history, a merge keeps every version after this write, and drops what is hidden before it.
   * Otherwise it is `Infinity`.
   */
  readonly floorSeq: number
  /** What this policy last saved, or ''. */
  readonly state: string
  /** Whether writes have paused, with reads or for long, or `settle()` is waiting. */
  readonly isQuiet: boolean
  readonly mix: Mix
  /** From a sample of this thread's reads. Slices that it has not touched are left out. */
  readonly heat: ReadonlyMap<Slice, Heat>
  /** Ascending keys inside a slice that divide it into about equal parts. A thin one has none. */
  landmarks(slice: Slice): readonly string[]
  /**
   * What merging each slice down would free: the data under its deletes, the values in the log that
   * it replaces, and what has expired or been purged of it. What a snapshot needs is left out. While
   * writes go on it may be a millisecond old for every ten slices.
   */
  garbage(): ReadonlyMap<Slice, Garbage>
}

/** Some slices, or with `range` the parts of them that lie in it. */
export interface Selection {
  slices: readonly Slice[]
  range?: KeyRange
}

/**
 * Lets keys go on past a merge's level, to the top of a deeper one. The core allows it key by key,
 * where filters show that no slice on the way holds an older version.
 */
export interface Bypass {
  /** Below the merge's level, and below all that it reads. */
  level: number
  /** Keys with at least this many versions in the merge's input do not go on. */
  hotAt?: number
}

/**
 * Reads slices and writes their contents to `level` as new tables. Each node there gets a slice
 * just wide enough for its share, if it has one.
 */
export interface MergeStep extends Selection {
  kind: 'merge'
  level: number
  /** No table will have keys on both sides of one of these. */
  cuts?: readonly string[]
  tableBytes?: number
  /** Filter bits for each key. The default is 10. */
  filterBits?: number
  /** Redraws the level's boundaries, so that each new table has a node of its own. */
  ownNodes?: boolean
  bypass?: Bypass
}

/** All but a merge are edits, which write no table. */
export type Step =
  /** Inserts an empty level, which gets the index `level`. */
  | { kind: 'addLevel'; level: number }
  /** Removes an empty level. */
  | { kind: 'removeLevel'; level: number }
  /** Makes `key` a node boundary, cutting the slices that lie across it. */
  | { kind: 'split'; level: number; key: string }
  /** Removes the node boundary at `key`. */
  | { kind: 'join'; level: number; key: string }
  /** Moves slices that do not overlap to `level`, cut at its boundaries. */
  | ({ kind: 'move'; level: number } & Selection)
  | MergeStep

/** Its steps take effect in order, and all together or not at all. */
export interface Plan {
  steps: readonly Step[]
  /** Replaces the saved state. */
  state?: string
  /** Asks to be called again after this many milliseconds, even if nothing has changed. */
  againIn?: number
  /**
   * Until the next plan, a flush keeps a key in memory if it has this many versions, counting one
   * that the flush before kept.
   */
  retainAt?: number
}

/**
 * Decides what moves when, as a pure function of the view. The core refuses any step that would
 * put an older version above a newer one, so a wrong policy can be slow but cannot lose data.
 */
export interface Policy {
  /** Two handles of one store must agree on it. */
  readonly name: string

  /** Called whenever the tree has changed, its own steps included, until it gives no steps. */
  plan(view: TreeView): Plan

  /** How many bytes are overdue to move. Writers are slowed in proportion. */
  backlog?(view: TreeView): number
}
