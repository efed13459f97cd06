/** Checks the form of a plan and fills in its defaults. The core checks that it is safe. */
import type { NativeMerge, NativeStep, SliceRef } from '../bridge/tree-types'
import {
  checkArray,
  checkBoolean,
  checkChoice,
  checkFields,
  checkInteger,
  checkNumber,
  checkObject,
  type Fields,
} from '../checks'
import { invalidArgument } from '../errors'
import { KiB, MAX_KEY_BYTES, MAX_TIMER_MS, MiB } from '../limits'
import { ALL_KEYS, END_OF_KEYS } from './geometry'
import type { KeyRange, MergeStep, Plan } from './policy'

const FIELDS = {
  addLevel: ['kind', 'level'],
  removeLevel: ['kind', 'level'],
  split: ['kind', 'level', 'key'],
  join: ['kind', 'level', 'key'],
  move: ['kind', 'level', 'slices', 'range'],
  merge: [
    'kind',
    'level',
    'slices',
    'range',
    'cuts',
    'tableBytes',
    'filterBits',
    'ownNodes',
    'bypass',
  ],
} as const

const KINDS = Object.keys(FIELDS) as (keyof typeof FIELDS)[]

export const MIN_TABLE_BYTES = 4 * KiB

const DEFAULT_FILTER_BITS = 10
const MAX_STATE_LENGTH = MiB

interface StepDefaults {
  tableBytes: number
  compresses(step: MergeStep): boolean
}

interface CheckedPlan {
  steps: NativeStep[]
  state: string | undefined
  againIn: number | undefined
  /** 0 for never. */
  retainAt: number
}

function checkKey(key: unknown, what: string): string {
  // The bound just above the longest key has one byte more.
  const isKey =
    typeof key === 'string' && key.length <= MAX_KEY_BYTES + 1 && !/[\u0100-\uffff]/.test(key)
  if (isKey || key === END_OF_KEYS) return key
  throw invalidArgument(
    `${what} must be a key as the view shows them: one character for each byte.`,
  )
}

function checkSelection(step: Fields): KeyRange & { slices: SliceRef[] } {
  const range = checkObject(step.range ?? ALL_KEYS, "A step's range")
  const lower = checkKey(range.lower, "A range's lower bound")
  const upper = checkKey(range.upper, "A range's upper bound")
  if (lower >= upper) throw invalidArgument("A step's range must not be empty.")
  const slices = Array.from(checkArray(step.slices, "A step's slices"), (value) => {
    const slice = checkObject(value, 'A slice')
    return {
      id: checkInteger(slice.id, "A slice's id", 1),
      lower: checkKey(slice.lower, "A slice's lower bound"),
    }
  })
  return { slices, lower, upper }
}

function checkBypass(value: unknown): NativeMerge['bypass'] {
  if (value === undefined) return undefined
  const { level, hotAt = Number.MAX_SAFE_INTEGER } = checkFields(value, 'A bypass', [
    'level',
    'hotAt',
  ])
  return {
    level: checkInteger(level, "A bypass's level", 0),
    hotAt: checkInteger(hotAt, "A bypass's hotAt", 2),
  }
}

function checkStep(value: unknown, defaults: StepDefaults): NativeStep {
  const kind = checkChoice(checkObject(value, 'A step').kind, "A step's kind", KINDS)
  const step = checkFields(value, `A ${kind} step`, FIELDS[kind])
  const level = checkInteger(step.level, "A step's level", 0)
  switch (kind) {
    case 'addLevel':
    case 'removeLevel':
      return { kind, level }
    case 'split':
    case 'join':
      return { kind, level, key: checkKey(step.key, "A step's key") }
    case 'move':
      return { kind, level, ...checkSelection(step) }
    case 'merge':
      return {
        kind,
        level,
        ...checkSelection(step),
        cuts: Array.from(checkArray(step.cuts ?? [], "A merge's cuts"), (cut) =>
          checkKey(cut, 'A cut'),
        )
          .filter((cut) => cut !== END_OF_KEYS)
          .sort(),
        tableBytes: checkInteger(
          step.tableBytes ?? defaults.tableBytes,
          "A merge's tableBytes",
          MIN_TABLE_BYTES,
        ),
        filterBits: checkNumber(
          step.filterBits ?? DEFAULT_FILTER_BITS,
          "A merge's filterBits",
          0,
          64,
        ),
        ownNodes: checkBoolean(step.ownNodes ?? false, "A merge's ownNodes"),
        bypass: checkBypass(step.bypass),
        compress: defaults.compresses(value as MergeStep),
      }
  }
}

export function checkPlan(plan: Plan, defaults: StepDefaults): CheckedPlan {
  const { steps, state, againIn, retainAt } = checkFields(plan, 'A plan', [
    'steps',
    'state',
    'againIn',
    'retainAt',
  ])
  if (
    state !== undefined &&
    (typeof state !== 'string' || state.length > MAX_STATE_LENGTH || !state.isWellFormed())
  ) {
    throw invalidArgument(`A plan's state must be text of at most ${MAX_STATE_LENGTH} characters.`)
  }
  return {
    steps: Array.from(checkArray(steps, "A plan's steps"), (step) => checkStep(step, defaults)),
    state,
    againIn:
      againIn === undefined ? undefined : checkNumber(againIn, "A plan's againIn", 0, MAX_TIMER_MS),
    retainAt: retainAt === undefined ? 0 : checkInteger(retainAt, "A plan's retainAt", 2),
  }
}
