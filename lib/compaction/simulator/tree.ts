import type { NativeMerge, NativeStep } from '../../bridge/tree-types'
import { messageOf } from '../../errors'
import {
  ALL_KEYS,
  holds,
  hull,
  intersection,
  levelOfNodes,
  overlaps,
  slicesIn,
  totalBytes,
} from '../geometry'
import { Ledger } from '../ledger'
import type { Garbage, KeyRange, Level, RunningMerge, Slice } from '../policy'
import { Draft, emptyLevel, type NamedLevel } from './draft'
import { type Entry, newestOf, Tables } from './tables'

const MAX_LEVELS = 64

/** A merge that has been accepted. Levels are named, since their indexes may change. */
export interface Job extends KeyRange {
  step: NativeMerge
  inputs: Slice[]
  levels: Record<'top' | 'bottom' | 'target', symbol>
  bytesLeft: number
}

export interface JobOutcome {
  readBytes: number
  writtenBytes: number
  bypassedBytes: number
}

/** Carries out flushes and steps as the core would, on keys alone. */
export class SimulatedTree {
  readonly ledger = new Ledger()
  readonly tables = new Tables()
  levels: readonly Level[] = []
  jobs: readonly Job[] = []
  #named: readonly NamedLevel[] = []
  #hasHadDeletes = false

  constructor() {
    this.#commit([emptyLevel()])
  }

  get merges(): RunningMerge[] {
    return this.jobs.map((job) => reservationOf(job, this.#named))
  }

  /** Returns the bytes written. */
  flush(entries: readonly Entry[], time: number): number {
    const draft = this.#draft()
    const layout = { cuts: [], boundaries: draft.boundariesIn(0, ALL_KEYS), tableBytes: Infinity }
    const slices = this.tables.write(entries, layout, time)
    draft.put(slices, 0)
    this.#hasHadDeletes ||= slices.some((slice) => slice.tombstones > 0)
    this.#commit(draft.levels)
    return totalBytes(slices)
  }

  /** All take effect, or it throws and none does. */
  submit(steps: readonly NativeStep[]): void {
    const draft = this.#draft()
    const jobs = [...this.jobs]
    for (const [at, step] of steps.entries()) {
      try {
        this.#apply(step, draft, jobs)
      } catch (cause) {
        throw new Error(`Step ${at} was refused: ${messageOf(cause)}.`, { cause })
      }
    }
    this.jobs = jobs
    this.#commit(draft.levels)
  }

  /** Throws if edits have undercut it, and then it is gone all the same. */
  finish(job: Job): JobOutcome {
    this.jobs = this.jobs.filter((other) => other !== job)
    const { step, inputs } = job
    const draft = this.#draft()
    const [target, bottom] = [job.levels.target, job.levels.bottom].map((id) =>
      indexOf(draft.levels, id),
    ) as [number, number]
    const { older } = this.#draft().take(inputs, target)
    const mayHide = (key: string) => older.some(({ slice }) => holds(slice, key))
    const isBarred = (key: string) =>
      older.some(
        ({ slice, level }) => level < bottom && holds(slice, key) && this.tables.find(slice, key),
      )

    const staying: Entry[] = []
    const passing: Entry[] = []
    for (const entry of newestOf(inputs.flatMap((slice) => this.tables.entriesOf(slice)))) {
      if (entry.isDelete && !mayHide(entry.key)) continue
      const passes = step.bypass && entry.writes < step.bypass.hotAt && !isBarred(entry.key)
      ;(passes ? passing : staying).push(entry)
    }

    const time = inputs.reduce((oldest, slice) => Math.min(oldest, slice.oldestTime), Infinity)
    const write = (entries: Entry[], boundaries: string[]) =>
      this.tables.write(entries, { ...step, boundaries }, time)
    const outputs = write(staying, step.ownNodes ? [] : draft.boundariesIn(target, job))
    const bypassed = write(passing, draft.boundariesIn(bottom, job))
    if (step.ownNodes) redrawBoundaries(draft, target, outputs)
    draft.put(outputs, target, draft.take(inputs, target))
    draft.put(bypassed, bottom)
    this.#commit(draft.levels)
    const bypassedBytes = totalBytes(bypassed)
    return {
      readBytes: totalBytes(inputs),
      writtenBytes: totalBytes(outputs) + bypassedBytes,
      bypassedBytes,
    }
  }

  garbage(): ReadonlyMap<Slice, Garbage> {
    const found = new Map<Slice, Garbage>()
    if (!this.#hasHadDeletes) return found
    for (const [level, { nodes }] of this.levels.entries()) {
      for (const { slices } of nodes) {
        for (const [at, slice] of slices.entries())
          if (slice.tombstones > 0)
            found.set(slice, this.#garbageUnder(slice, slices.slice(at + 1), level))
      }
    }
    return found
  }

  /** Like the core, takes each delete to hide an entry of average size. */
  #garbageUnder(slice: Slice, older: readonly Slice[], level: number): Garbage {
    let amongBytes = 0
    let values = 0
    for (const each of [...older, ...slicesIn(this.levels.slice(level + 1), slice)]) {
      const amounts = this.tables.amountsIn(each, slice)
      amongBytes += amounts.bytes
      values += amounts.entries - amounts.tombstones
    }
    return { bytes: amongBytes * Math.min(1, slice.tombstones / Math.max(1, values)), amongBytes }
  }

  #apply(step: NativeStep, draft: Draft, jobs: Job[]): void {
    const checkUnreserved = (range: KeyRange, top: number, bottom: number) => {
      const isInTheWay = (other: RunningMerge) =>
        other.topLevel <= bottom && other.bottomLevel >= top && overlaps(other, range)
      if (jobs.some((job) => isInTheWay(reservationOf(job, draft.levels))))
        throw new Error('a running merge has reserved part of its range')
    }
    if (step.kind !== 'addLevel' || step.level > draft.levels.length) draft.nodes(step.level)
    switch (step.kind) {
      case 'addLevel':
        if (draft.levels.length === MAX_LEVELS)
          throw new Error('the tree has all the levels it may have')
        return void draft.levels.splice(step.level, 0, emptyLevel())
      case 'removeLevel':
        if (draft.levels.length === 1) throw new Error('a tree needs one level')
        if (draft.nodes(step.level).some((node) => node.slices.length > 0))
          throw new Error('the level is not empty')
        checkUnreserved(ALL_KEYS, step.level, step.level)
        return void draft.levels.splice(step.level, 1)
      case 'split':
        return draft.split(step.level, step.key)
      case 'join':
        return draft.join(step.level, step.key)
      case 'move': {
        const inputs = this.#resolve(step).sort((a, b) => (a.lower < b.lower ? -1 : 1))
        if (inputs.some((slice, at) => at > 0 && slice.lower < (inputs[at - 1]?.upper ?? '')))
          throw new Error('slices that move together overlap')
        const taking = draft.take(inputs, step.level)
        checkUnreserved(hull(inputs), taking.top, taking.bottom)
        return draft.put(inputs, step.level, taking)
      }
      case 'merge': {
        const job = this.#rehearse(step, draft)
        const { topLevel, bottomLevel } = reservationOf(job, draft.levels)
        checkUnreserved(job, topLevel, bottomLevel)
        jobs.push(job)
      }
    }
  }

  #rehearse(step: NativeMerge, draft: Draft): Job {
    const inputs = this.#resolve(step)
    const range = hull(inputs)
    const rehearsal = new Draft(draft.levels, this.tables)
    const taking = rehearsal.take(inputs, step.level)
    const widest = inputs.slice(0, 1).map((slice) => this.tables.copy(slice, range))
    rehearsal.put(widest, step.level, taking)
    const bottom = step.bypass?.level ?? taking.bottom
    if (step.bypass && (bottom <= taking.bottom || bottom >= draft.levels.length))
      throw new Error('its bypass does not lead to a level below the rest of it')
    const nameOf = (level: number) => draft.levels[level]?.id ?? Symbol()
    const levels = { top: nameOf(taking.top), bottom: nameOf(bottom), target: nameOf(step.level) }
    return { ...range, step, inputs, levels, bytesLeft: totalBytes(inputs) }
  }

  #resolve(selection: KeyRange & Pick<NativeMerge, 'slices'>): Slice[] {
    const slices = [...new Set(selection.slices.map(({ id }) => id))].flatMap((id) => {
      const slice = this.ledger.slices.get(id)
      if (!slice) throw new Error(`there is no slice ${id}`)
      return overlaps(slice, selection)
        ? this.tables.copy(slice, intersection(slice, selection))
        : []
    })
    if (slices.length === 0) throw new Error('it selects nothing')
    return slices
  }

  #draft(): Draft {
    return new Draft(this.#named, this.tables)
  }

  #commit(levels: readonly NamedLevel[]): void {
    const before = new Map(this.#named.map(({ id, nodes }) => [id, nodes]))
    const changes = levels.map(({ id, nodes }) => {
      const old = before.get(id) ?? []
      before.delete(id)
      return withoutCommonEnds(old, nodes)
    })
    this.ledger.replace(
      [...changes.flatMap(([removed]) => removed), ...[...before.values()].flat()],
      changes.flatMap(([, inserted]) => inserted),
    )
    this.#named = levels
    this.levels = levels.map(
      ({ nodes }) => this.levels.find((level) => level.nodes === nodes) ?? levelOfNodes(nodes),
    )
  }
}

function withoutCommonEnds<T>(a: readonly T[], b: readonly T[]): [T[], T[]] {
  const shorter = a === b ? 0 : Math.min(a.length, b.length)
  let start = a === b ? a.length : 0
  while (start < shorter && a[start] === b[start]) start++
  let end = 0
  while (start + end < shorter && a.at(-1 - end) === b.at(-1 - end)) end++
  return [a.slice(start, a.length - end), b.slice(start, b.length - end)]
}

function indexOf(levels: readonly NamedLevel[], id: symbol): number {
  return levels.findIndex((level) => level.id === id)
}

function reservationOf(
  { lower, upper, levels: { top, bottom } }: Job,
  levels: readonly NamedLevel[],
): RunningMerge {
  return { lower, upper, topLevel: indexOf(levels, top), bottomLevel: indexOf(levels, bottom) }
}

function redrawBoundaries(draft: Draft, level: number, outputs: readonly Slice[]): void {
  for (const output of outputs) {
    draft.split(level, output.lower)
    for (const key of draft.boundariesIn(level, output)) draft.join(level, key)
  }
  for (const { upper } of outputs.slice(-1)) draft.split(level, upper)
}
