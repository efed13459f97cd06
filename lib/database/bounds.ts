import { roomFor } from '../bridge/text'
import type { KeyRange } from '../bridge/tree-types'
import type { Fields } from '../checks'
import type { Encoded, KeyCodec } from '../codec'
import { detached, isBytes, isDetached, loneSurrogate, prefixEnd, toBuffer } from '../codec/bytes'
import { END_OF_KEYS } from '../compaction/geometry'
import { describe, invalidArgument } from '../errors'
import { MAX_KEY_BYTES } from '../limits'

/** Which keys are meant. All that are given apply, and none means every key. */
export interface KeyBounds<K> {
  gt?: K
  gte?: K
  lt?: K
  lte?: K
  prefix?: K
  /** Like `gte` and `lt`, but as keys are stored. The feed and `repair` give such bounds. */
  gteBytes?: Uint8Array | undefined
  ltBytes?: Uint8Array | undefined
}

export const BOUND_NAMES = [
  'gt',
  'gte',
  'lt',
  'lte',
  'prefix',
  'gteBytes',
  'ltBytes',
] satisfies (keyof KeyBounds<unknown>)[]

export const NO_BYTES = Buffer.alloc(0)

/** Refuses now what could not be stored as a key. */
export function checkKey<T extends Encoded>(key: T): T {
  roomFor(key, 'key', MAX_KEY_BYTES)
  if (typeof key === 'string' && !key.isWellFormed()) throw loneSurrogate('key')
  return key
}

/** A copy of `key` as it is stored. */
export function ownKey(key: Encoded): Buffer {
  return toBuffer(checkKey(key), 'key')
}

function ownBytes(bound: unknown, name: string): Buffer {
  if (!isBytes(bound))
    throw invalidArgument(
      `The bound ${name} must be a Buffer or Uint8Array, not ${describe(bound)}.`,
    )
  if (isDetached(bound)) throw detached(name)
  return ownKey(bound)
}

/** The least key above `key`, if there is one. */
function successor(key: Buffer): Buffer | undefined {
  return key.length < MAX_KEY_BYTES ? Buffer.concat([key], key.length + 1) : prefixEnd(key)
}

/** A half-open range of stored keys, which only ever narrows. */
export class Bounds {
  lower: Buffer = NO_BYTES
  /** Undefined for no limit. */
  upper: Buffer | undefined

  static of(codec: KeyCodec<unknown>, given: Fields): Bounds {
    const { gt, gte, lt, lte, prefix, gteBytes, ltBytes } = given
    const bounds = new Bounds()
    if (gt !== undefined) bounds.above(ownKey(codec.encode(gt)))
    if (gte !== undefined) bounds.from(ownKey(codec.encode(gte)))
    if (lt !== undefined) bounds.below(ownKey(codec.encode(lt)))
    if (lte !== undefined) bounds.upTo(ownKey(codec.encode(lte)))
    if (gteBytes !== undefined) bounds.from(ownBytes(gteBytes, 'gteBytes'))
    if (ltBytes !== undefined) bounds.below(ownBytes(ltBytes, 'ltBytes'))
    if (prefix !== undefined) {
      const { lower, upper } = codec.prefixRange(prefix)
      bounds.from(checkKey(lower)).below(upper)
    }
    return bounds
  }

  get isEmpty(): boolean {
    return this.upper !== undefined && this.lower.compare(this.upper) >= 0
  }

  /** As policies see keys. */
  toKeyRange(): KeyRange {
    return {
      lower: this.lower.toString('latin1'),
      upper: this.upper?.toString('latin1') ?? END_OF_KEYS,
    }
  }

  copy(): Bounds {
    return new Bounds().from(this.lower).below(this.upper)
  }

  from(key: Buffer): this {
    if (this.lower.length === 0 || key.compare(this.lower) > 0) this.lower = key
    return this
  }

  above(key: Buffer): this {
    const next = successor(key)
    return next ? this.from(next) : this.below(NO_BYTES)
  }

  below(key: Buffer | undefined): this {
    if (key && (!this.upper || key.compare(this.upper) < 0)) this.upper = key
    return this
  }

  upTo(key: Buffer): this {
    return this.below(successor(key))
  }
}
