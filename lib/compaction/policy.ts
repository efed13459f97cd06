/** The contract between the scheduler and a compaction policy. */
import type { Garbage, KeyRange, Slice, TreeNode } from '../bridge/types'

export type { Garbage, KeyRange, Slice, TreeNode }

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

export interface TreeView {
  /** From the top, where flushes arrive. There is at least one. */
  readonly levels: readonly Level[]
  readonly merges: readonly RunningMerge[]
  /** How many more merges could start without waiting for a thread. */
  readonly freeThreads: number
  readonly memtableBytes: number
  readonly tableBytes: number
  /** Milliseconds since the Unix epoch. */
  readonly now: number
  /** What this policy last saved, or ''. */
  readonly state: string
  /**
   * What the deletes of each slice hide, by its id. Slices are left out if they have none, or if a
   * snapshot may need what they hide. It costs a pass over the tree.
   */
  garbage(): ReadonlyMap<number, Garbage>
}

/** Some slices, or with `range` the parts of them that lie in it. */
export interface Selection {
  slices: readonly Slice[]
  range?: KeyRange
}

/** Reads slices and writes their contents to `level` as new tables. */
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
  backlog(view: TreeView): number
}
