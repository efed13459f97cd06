import type { ValueType } from '../config.js'
import type { Value } from '../engines/store.js'
import { Random } from './random.js'

const FIRST_CODE = 0x30
// Far larger than a block, so that an engine cannot compress one value against its repeat, yet
// small enough to stay in the processor's cache, as a value that a service has just made would be.
const POOL_BYTES = 256 * 1024
const MIN_POOL_VALUES = 2048

/** The pool position that a value carries in its first three characters. */
export function slotOf(value: Value): number {
  const packed =
    typeof value === 'string'
      ? value.charCodeAt(0) + (value.charCodeAt(1) << 6) + (value.charCodeAt(2) << 12)
      : (value[0] ?? 0) + ((value[1] ?? 0) << 6) + ((value[2] ?? 0) << 12)
  return packed - FIRST_CODE * (1 + (1 << 6) + (1 << 12))
}

/** Makes a power-of-two number of flat values, each a random half followed by a copy of it. */
export function makeValuePool(type: ValueType, valueBytes: number): Value[] {
  const random = new Random('values')
  const count = Math.max(2 ** Math.floor(Math.log2(POOL_BYTES / valueBytes)), MIN_POOL_VALUES)
  const bytes = Buffer.alloc(count * valueBytes)
  const half = Math.ceil(valueBytes / 2)
  return Array.from({ length: count }, (_, slot) => {
    const value = bytes.subarray(slot * valueBytes, (slot + 1) * valueBytes)
    for (let at = 0; at < half; at++) {
      value[at] = FIRST_CODE + (at < 3 ? (slot >> (6 * at)) & 63 : random.below(64))
    }
    value.copyWithin(half, 0)
    return type === 'string' ? value.toString('latin1') : value
  })
}
