import { types } from 'node:util'
import { invalidArgument, type VarveError } from '../errors'
import type { Encoded } from './codec'

/** True for Buffers too, and, unlike `instanceof`, for byte arrays of other realms. */
export const isBytes = types.isUint8Array

/** Whether `bytes` has lost its memory to a transfer or a resize, which makes it look empty. */
export function isDetached(bytes: Uint8Array): boolean {
  if (bytes.length !== 0) return false
  try {
    // Node 20 has no `ArrayBuffer.prototype.detached`, but reading such an array throws.
    Uint8Array.prototype.at.call(bytes, 0)
    return false
  } catch {
    return true
  }
}

/** `what` is a noun without its article, such as 'key', here and below. */
export function detached(what: string): VarveError {
  return invalidArgument(
    `The ${what} is a detached buffer. Pass it to Varve before transferring its memory.`,
  )
}

export function loneSurrogate(what: string): VarveError {
  return invalidArgument(
    `The ${what} has a lone surrogate, which UTF-8 cannot hold. ` +
      'Repair it with toWellFormed(), or store it as bytes.',
  )
}

/** A copy of `encoded` as it would be stored. */
export function toBuffer(encoded: Encoded, what: string): Buffer {
  if (typeof encoded === 'string') {
    if (!encoded.isWellFormed()) throw loneSurrogate(what)
    return Buffer.from(encoded)
  }
  if (isDetached(encoded)) throw detached(what)
  const copy = Buffer.allocUnsafe(encoded.length)
  copy.set(encoded)
  return copy
}

/** The least key above all that start with `bytes`; there is none if it is empty or all 0xff. */
export function prefixEnd(bytes: Buffer): Buffer | undefined {
  const last = bytes.findLastIndex((byte) => byte !== 0xff)
  if (last < 0) return undefined
  const end = Buffer.from(bytes.subarray(0, last + 1))
  end[last] = end.readUInt8(last) + 1
  return end
}

/** The half-open range of the keys that start with `prefix`. */
export function startingWith(prefix: Encoded): { lower: Buffer; upper: Buffer | undefined } {
  const lower = toBuffer(prefix, 'prefix')
  return { lower, upper: prefixEnd(lower) }
}
