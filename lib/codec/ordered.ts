import { isBytes, startingWith } from './bytes'
import type { KeyCodec } from './codec'
import type { OrderedKey } from './encodings'
import { checkExact, type Rules } from './exact'
import { isPlainDate } from './kinds'
import { maxBigintBytes, readOrdered, writeOrdered, writeOrderedPrefix } from './ordered-format'
import { judgeBytes, judgeDate, judgeString, unsupported } from './refusals'
import { undecodable } from './role'

const bigintLimit = 256n ** BigInt(maxBigintBytes)

const rules: Rules = {
  encoding: 'ordered',
  leaf(key) {
    if (typeof key === 'string') return judgeString(key)
    if (typeof key === 'number') {
      if (Number.isNaN(key)) return { found: 'NaN', advice: 'It has no order; use null.' }
      // As a key of its own it would hide from lookups of 0, and as 0 it would lose its sign.
      if (Object.is(key, -0)) return { found: '-0', advice: 'Adding 0 turns it into 0.' }
      return undefined
    }
    if (typeof key === 'boolean' || key === null) return undefined
    if (typeof key === 'bigint') {
      if (key < bigintLimit && -key < bigintLimit) return undefined
      return { found: `a bigint of more than ${maxBigintBytes} bytes`, advice: 'Use a byte array.' }
    }
    if (isBytes(key)) return judgeBytes(key)
    if (isPlainDate(key)) return judgeDate(key)
    return unsupported(
      key,
      'Use null, a boolean, number, bigint, Date, string or Uint8Array, or an array of those.',
    )
  },
}

function checked(key: unknown, what: string): OrderedKey {
  checkExact(key, what, rules)
  return key as OrderedKey
}

export const orderedCodec: KeyCodec<unknown> = {
  text: false,
  encode: (key) => writeOrdered(checked(key, 'key')),
  decode(stored) {
    try {
      return readOrdered(stored as Buffer)
    } catch (cause) {
      throw undecodable('key', "the 'ordered' encoding", cause)
    }
  },
  prefixRange: (prefix) => startingWith(writeOrderedPrefix(checked(prefix, 'prefix'))),
}
