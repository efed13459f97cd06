/** Keys and figures as plain text. */
import { END_OF_KEYS, type KeyRange } from '../../compaction/policies'
import { escapeBytes } from '../text'

/** Long keys tend to share their start, so the end is shown too. */
const HEAD_BYTES = 24
const TAIL_BYTES = 16

/** Steps back over the up to three bytes that continue a character. */
function characterStart(bytes: Buffer, at: number): number {
  let start = at
  while (start > at - 3 && bytes.readUInt8(start) >> 6 === 0b10) start--
  return start
}

/** `key` has a character for each byte, as in a policy's view. */
export function keyText(key: string): string {
  if (key === '') return '(start)'
  if (key === END_OF_KEYS) return '(end)'
  const bytes = Buffer.from(key, 'latin1')
  if (bytes.length <= HEAD_BYTES + TAIL_BYTES + 8) return escapeBytes(bytes)
  const head = bytes.subarray(0, characterStart(bytes, HEAD_BYTES))
  const tail = bytes.subarray(characterStart(bytes, bytes.length - TAIL_BYTES))
  return `${escapeBytes(head)}…${escapeBytes(tail)}`
}

/** The bound just above a key is that key and a zero byte. People know the key. */
export const upperText = (upper: string): string => keyText(upper.replace(/\0$/, ''))

export function rangeText({ lower, upper }: KeyRange): string {
  return `from ${keyText(lower)}\nto ${upperText(upper)}`
}

export function ratioText(part: number, whole: number, unit = ''): string {
  return whole > 0 ? `${(part / whole).toFixed(2)}${unit}` : '–'
}

export function shareText(part: number, whole: number): string {
  if (whole <= 0) return '–'
  const percent = Math.min(100, (100 * part) / whole)
  return percent > 0 && percent < 0.1 ? '< 0.1%' : `${Number(percent.toFixed(1))}%`
}
