import type { Session } from '../bridge/session'
import type { Splice, TreeNews } from '../bridge/types'
import { totalBytes } from './geometry'
import type { Level, TreeNode, TreeView } from './policy'

function spliced(nodes: readonly TreeNode[], splices: readonly Splice[]): Level {
  const parts: (readonly TreeNode[])[] = []
  let at = 0
  for (const { keep, remove, insert } of splices) {
    parts.push(nodes.slice(at, at + keep), insert)
    at += keep + remove
  }
  const all = ([] as TreeNode[]).concat(...parts, nodes.slice(at))
  return { nodes: all, bytes: totalBytes(all) }
}

/** The tree as JavaScript sees it. Only what has changed crosses the boundary. */
export class TreeMirror {
  readonly #session: Session
  #levels = new Map<number, Level>()

  constructor(session: Session) {
    this.#session = session
  }

  /** `news` must be given every time, in order. */
  advance(news: TreeNews, policyName: string): TreeView {
    const before = this.#levels
    this.#levels = new Map(
      news.levels.map(({ id, splices }) => {
        const level = before.get(id)
        return [id, level && splices.length === 0 ? level : spliced(level?.nodes ?? [], splices)]
      }),
    )
    const ids = [...this.#levels.keys()]
    const prefix = statePrefix(policyName)
    const { threads, memtableBytes, tableBytes } = this.#session.options
    return {
      levels: [...this.#levels.values()],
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
      garbage: () => this.#session.garbageBySlice(),
    }
  }
}

/** Saved state is marked with its owner, since a store may change policy between opens. */
export function statePrefix(policyName: string): string {
  return JSON.stringify(policyName)
}
