import { FOREVER_MS } from '../../limits'
import { ReplyError } from '../errors'

const INTEGER = /^(?:0|-?[1-9]\d{0,18})$/
const LONGEST_WORD = 32

export const fitsInt64 = (value: bigint): boolean => BigInt.asIntN(64, value) === value

/** An option's name, in upper case. */
export function word(text: string | undefined): string {
  return text === undefined || text.length > LONGEST_WORD ? '' : text.toUpperCase()
}

/** As much of a client's text as an error repeats. */
export const excerpt = (text: string, length = 128): string =>
  text.slice(0, length).split('\0', 1)[0] ?? ''

export function parseInt64(
  text: string | undefined,
  complaint = 'value is not an integer or out of range',
): bigint {
  const value = text !== undefined && INTEGER.test(text) ? BigInt(text) : undefined
  if (value === undefined || !fitsInt64(value)) throw new ReplyError(`ERR ${complaint}`)
  return value
}

/** For amounts, which need not be exact when they are huge. */
export function parseAmount(text: string | undefined, complaint?: string): number {
  return Number(parseInt64(text, complaint))
}

/** How a command gives a time. */
export interface TimeUnit {
  readonly ms: bigint
  readonly isRelative: boolean
}

export const TIME_UNITS = {
  EX: { ms: 1000n, isRelative: true },
  PX: { ms: 1n, isRelative: true },
  EXAT: { ms: 1000n, isRelative: false },
  PXAT: { ms: 1n, isRelative: false },
} satisfies Record<string, TimeUnit>

/** Gives milliseconds since the epoch, within what the store can hold. */
export function parseExpiry(
  text: string | undefined,
  unit: TimeUnit,
  command: string,
  mustBePositive = true,
): number {
  const ms = parseInt64(text) * unit.ms
  const time = unit.isRelative ? ms + BigInt(Date.now()) : ms
  if ((mustBePositive && ms <= 0n) || !fitsInt64(ms) || !fitsInt64(time))
    throw new ReplyError(`ERR invalid expire time in '${command}' command`)
  return Math.min(Number(time), FOREVER_MS - 1)
}
