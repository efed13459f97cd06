import {
  decode,
  decodeTimestampExtension,
  encode,
  encodeDateToTimeSpec,
  Encoder,
  encodeTimeSpecToTimestamp,
  EXT_TIMESTAMP,
  ExtensionCodec,
} from '@msgpack/msgpack'
import { isBytes, toBuffer } from './bytes'
import type { Codec } from './codec'
import { checkExact, maxDepth, type Rules } from './exact'
import { isPlainDate } from './kinds'
import { judgeBytes, judgeDate, judgeString, unsupported, type Refusal } from './refusals'
import { undecodable } from './role'

function judgeText(text: string): Refusal | undefined {
  // The library's decoder drops the mark from long strings.
  if (text.charCodeAt(0) !== 0xfeff) return judgeString(text)
  return {
    found: 'a string that starts with a byte order mark',
    advice: 'Remove the mark, or store the text as bytes.',
  }
}

const rules: Rules = {
  encoding: 'msgpack',
  leaf(value) {
    if (typeof value === 'string') return judgeText(value)
    if (typeof value === 'number' || typeof value === 'boolean' || value === null) return undefined
    if (typeof value === 'bigint') {
      if (value >= -(2n ** 63n) && value < 2n ** 64n) return undefined
      return { found: 'a bigint of more than 64 bits', advice: 'Convert it to a string.' }
    }
    if (isBytes(value)) return judgeBytes(value)
    if (isPlainDate(value)) return judgeDate(value)
    return unsupported(
      value,
      'Convert it to plain objects, arrays or a Uint8Array, or use a custom encoding.',
    )
  },
  name(name) {
    // The library would write it, and then refuse to read it.
    if (name !== '__proto__') return judgeText(name)
    return {
      found: 'a property named __proto__',
      advice: "Rename it, or use valueEncoding: 'json'.",
    }
  },
}

// The library's own timestamp extension would write a Date of another realm as an empty map.
const extensionCodec = new ExtensionCodec()
extensionCodec.register({
  type: EXT_TIMESTAMP,
  encode: (value) =>
    isPlainDate(value) ? encodeTimeSpecToTimestamp(encodeDateToTimeSpec(value)) : null,
  decode: decodeTimestampExtension,
})

// 64-bit integers are bigints, so numbers beyond 32 bits are written as floats.
const options = { extensionCodec, useBigInt64: true, maxDepth: maxDepth + 1 }

/** An encoder's buffer never shrinks, so one that has grown past this is dropped. */
const keptBytes = 1 << 20
let encoder = new Encoder(options)

export const msgpackCodec: Codec<unknown> = {
  text: false,
  encode(value) {
    const { negativeZero } = checkExact(value, 'value', rules)
    // The library takes -0 for an integer; only a float keeps its sign.
    if (negativeZero) return encode(value, { ...options, forceIntegerToFloat: true })
    const shared = encoder.encodeSharedRef(value)
    if (shared.length <= keptBytes) return toBuffer(shared, 'value')
    encoder = new Encoder(options)
    return shared
  },
  decode(stored) {
    try {
      return decode(stored as Buffer, options)
    } catch (cause) {
      throw undecodable('value', "the 'msgpack' encoding", cause)
    }
  },
}
