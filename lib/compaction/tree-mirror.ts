import type { Session } from '../bridge/session'
import type { NodeNews, Splice, TreeNews } from '../bridge/tree-types'
import { levelOfNodes, nodeOf } from './geometry'
import { Ledger, type ReadKind } from './ledger'
import { MixMeter } from './mix-meter'
import type { Garbage, Level, Slice, TreeNode, TreeView } from './policy'

/** The estimate costs a pass over the tree, which is too much for every plan of a large one. */
const GARBAGE_LASTS_MS_PER_SLICE = 0.1

interface Changes {
  removed: TreeNode[]
  inserted: TreeNode[]
}

/** The tree as JavaScript sees it. Only what has changed crosses the boundary. */
export class TreeMirror {
  readonly #session: Session
  readonly #ledger = new Ledger()
  readonly #meter: MixMeter
  readonly #landmarks = new WeakMap<Slice, readonly string[]>()
  #levels = new Map<number, Level>()
  #garbage: { bySlice: Map<Slice, Garbage>; generation: number; time: number } | undefined

  constructor(session: Session) {
    this.#session = session
    this.#meter = new MixMeter(session.options.memtableBytes)
  }

  /** `news` must be given every time, in order. */
  advance(news: TreeNews, policyName: string, isQuiet: boolean): TreeView {
    this.#applyChanges(news)
    for (const report of news.reports)
      if (report.kind === 'flush' && !report.error) this.#meter.noteFlush(report.writtenBytes)

    const ids = [...this.#levels.keys()]
    const prefix = statePrefix(policyName)
    const { threads, memtableBytes, tableBytes } = this.#session.options
    const { tables, fileBytes, heat } = this.#ledger
    return {
      levels: [...this.#levels.values()],
      tables,
      fileBytes,
      merges: news.merges.map(({ lower, upper, topLevelId, bottomLevelId }) => ({
        lower,
        upper,
        topLevel: ids.indexOf(topLevelId),
        bottomLevel: ids.indexOf(bottomLevelId),
      })),
      freeThreads: Math.max(0, threads - news.merges.length),
      memtableBytes,
      tableBytes,
      now: Date.now(),
      state: news.policyState.startsWith(prefix) ? news.policyState.slice(prefix.length) : '',
      floorSeq: news.floorSeq,
      isQuiet,
      mix: { ...this.#meter.work, skew: news.skew },
      heat,
      landmarks: (slice) => this.#landmarksOf(slice),
      garbage: () => this.#garbageAt(news.generation, isQuiet),
    }
  }

  noteReads(kind: ReadKind, key: string, count: number): void {
    this.#ledger.noteReads([...this.#levels.values()], kind, key, count)
    this.#meter.noteReads(kind, count)
  }

  /** For what can make garbage without changing the tree. */
  forgetGarbage(): void {
    this.#garbage = undefined
  }

  #applyChanges(news: TreeNews): void {
    const before = this.#levels
    const changes: Changes = { removed: [], inserted: [] }
    this.#levels = new Map()
    for (const { id, splices } of news.levels) {
      const level = before.get(id)
      before.delete(id)
      const isSame = level && splices.length === 0
      this.#levels.set(id, isSame ? level : this.#spliced(level?.nodes ?? [], splices, changes))
    }
    const dropped = [...before.values()].flatMap((level) => level.nodes)
    this.#ledger.replace(changes.removed.concat(dropped), changes.inserted)
  }

  #spliced(nodes: readonly TreeNode[], splices: readonly Splice[], changes: Changes): Level {
    const parts: (readonly TreeNode[])[] = []
    let at = 0
    for (const { keep, remove, insert } of splices) {
      const inserted = insert.map((node) => this.#nodeFrom(node))
      parts.push(nodes.slice(at, (at += keep)), inserted)
      for (const node of nodes.slice(at, (at += remove))) changes.removed.push(node)
      for (const node of inserted) changes.inserted.push(node)
    }
    return levelOfNodes(([] as TreeNode[]).concat(...parts, nodes.slice(at)))
  }

  #nodeFrom(news: NodeNews): TreeNode {
    const known = this.#ledger.slices
    return nodeOf(
      news,
      news.slices.flatMap((slice) =>
        typeof slice === 'number' ? (known.get(slice) ?? []) : slice,
      ),
    )
  }

  #landmarksOf(slice: Slice): readonly string[] {
    const keys = this.#landmarks.get(slice) ?? this.#session.tree.landmarks(slice)
    this.#landmarks.set(slice, keys)
    return keys
  }

  #garbageAt(generation: number, isQuiet: boolean): ReadonlyMap<Slice, Garbage> {
    const time = performance.now()
    const last = this.#garbage
    if (last?.generation === generation) return last.bySlice
    const lastsMs = GARBAGE_LASTS_MS_PER_SLICE * this.#ledger.slices.size
    if (last && !isQuiet && time - last.time < lastsMs) return last.bySlice
    const bySlice = new Map<Slice, Garbage>()
    for (const { slice: id, garbage } of this.#session.tree.garbageBySlice()) {
      const slice = this.#ledger.slices.get(id)
      if (slice) bySlice.set(slice, garbage)
    }
    this.#garbage = { bySlice, generation, time }
    return bySlice
  }
}

/** Saved state is marked with its owner, since a store may change policy. */
export function statePrefix(policyName: string): string {
  return JSON.stringify(policyName)
}
