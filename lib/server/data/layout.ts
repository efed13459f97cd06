/**
 * The keys of the keyspace of collections:
 *
 *   k <key>                       a collection's record: its type, its expiry or -, and its state
 *   m <key's length> <key> <name> one of its members
 *   v                             the format, in decimal; without this key it is 1
 *   x <expiry> <key>              nothing; it lets the sweeper find what has expired
 *
 * Numbers in keys are hexadecimal, and of fixed width.
 */
import type { Span } from '../../database/raw'
import { END_OF_KEYS, startingWith } from './order'

/** Rises when an older Varve would misread a served store, its strings included. */
export const FORMAT = 1
export const FORMAT_KEY = 'v'

export interface Collection {
  readonly type: string
  /** Infinity for never. */
  readonly expiresAt: number
  /** Whatever the type needs. */
  readonly state: string
}

const LENGTH_DIGITS = 4
const TIME_DIGITS = 13

const hex = (number: number, digits: number) => number.toString(16).padStart(digits, '0')

export const recordKey = (key: string): string => `k${key}`

/** The collection that a record or a member is of. */
export function ownerOf(stored: string): string | undefined {
  if (stored.startsWith('k')) return stored.slice(1)
  const start = 1 + LENGTH_DIGITS
  const end = start + parseInt(stored.slice(1, start), 16)
  return stored.startsWith('m') ? stored.slice(start, end) : undefined
}

export function recordsIn({ lower, upper }: Span): Span {
  return { lower: recordKey(lower), upper: upper === END_OF_KEYS ? 'l' : recordKey(upper) }
}

export const memberPrefix = (key: string): string => `m${hex(key.length, LENGTH_DIGITS)}${key}`

export const membersOf = (key: string): Span => startingWith(memberPrefix(key))

export const expiryKey = (key: string, expiresAt: number): string =>
  `x${hex(expiresAt, TIME_DIGITS)}${key}`

export const keyOfExpiry = (stored: string): string => stored.slice(1 + TIME_DIGITS)

export const expiredBy = (now: number): Span => ({ lower: 'x', upper: expiryKey('', now + 1) })

export function encodeRecord({ type, expiresAt, state }: Collection): string {
  return `${type} ${expiresAt === Infinity ? '-' : expiresAt} ${state}`
}

export function decodeRecord(record: string): Collection {
  const [type = '', expiry = ''] = record.split(' ', 2)
  return {
    type,
    expiresAt: expiry === '-' ? Infinity : Number(expiry),
    state: record.slice(type.length + expiry.length + 2),
  }
}
