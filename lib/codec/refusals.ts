// The reasons for refusing a part of a value that several encodings share.
import { describe } from '../errors'
import { isDetached } from './bytes'
import { isPlainObject } from './kinds'

/** What the refused part is, and what the caller can do about it. */
export interface Refusal {
  readonly found: string
  readonly advice: string
}

export function judgeString(text: string): Refusal | undefined {
  if (text.isWellFormed()) return undefined
  return { found: 'a string with a lone surrogate', advice: 'Repair it with toWellFormed().' }
}

export function judgeBytes(bytes: Uint8Array): Refusal | undefined {
  if (!isDetached(bytes)) return undefined
  return { found: 'a detached buffer', advice: 'Pass it to Varve before transferring its memory.' }
}

export function judgeDate(date: Date): Refusal | undefined {
  if (!Number.isNaN(date.getTime())) return undefined
  return { found: 'an invalid Date', advice: 'Use null instead.' }
}

/** Refuses `value` for its type. */
export function unsupported(value: unknown, advice: string): Refusal {
  if (value === undefined) return { found: 'undefined', advice: 'Leave it out, or use null.' }
  return { found: describeClass(value) ?? describe(value), advice }
}

function describeClass(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null || isPlainObject(value)) return undefined
  const name = (value.constructor as { name?: unknown } | undefined)?.name
  return typeof name === 'string' && name !== '' && name !== 'Object'
    ? `an instance of ${name}`
    : 'an object with a prototype of its own'
}
