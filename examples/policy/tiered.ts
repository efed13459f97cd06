import { ALL_KEYS, isReserved, type Policy, type Step, type TreeView } from 'varve/policies'

/** Tiering: once a level has `width` runs, they are merged into one run of the next. */
export function tiered(width: number): Policy {
  const runsOf = (view: TreeView, level: number) =>
    Math.max(...(view.levels[level]?.nodes.map((node) => node.runs.length) ?? []))

  return {
    name: `tiered(${width})`,

    plan(view) {
      const level = view.levels.findIndex(
        (_, at) => runsOf(view, at) >= width && !isReserved(view, ALL_KEYS, at, at + 1),
      )
      const slices = view.levels[level]?.nodes.flatMap((node) => node.slices)
      if (!slices || view.freeThreads === 0) return { steps: [] }

      const steps: Step[] = [{ kind: 'merge', slices, level: level + 1 }]
      if (level + 1 === view.levels.length) steps.unshift({ kind: 'addLevel', level: level + 1 })
      return { steps }
    },

    backlog: (view) => Math.max(0, runsOf(view, 0) - width) * view.memtableBytes,
  }
}
