import type { KeyShape } from '../config.js'
import { mix } from './random.js'

/** Each `#` becomes a hexadecimal digit. */
const TEMPLATES: Record<KeyShape, string> = {
  random: 'key:################',
  uuid: '########-####-4###-a###-############',
  prefix: 'tenants/northwind-traders/regions/eu-west/collections/orders/################',
  ascending: 'key:00000000########',
}

/**
 * Gives the function from a number to its key; different numbers give different keys.
 * Keys are made as needed, since millions held on the heap would tax every garbage collection,
 * and from character codes, since concatenation would leave the engine a rope to flatten.
 */
export function keyMaker(shape: KeyShape): (id: number) => string {
  const codes = Array.from(Buffer.from(TEMPLATES[shape]))
  const holes = codes.flatMap((code, position) => (code === 0x23 ? [position] : []))
  const ascending = shape === 'ascending'
  return (id) => {
    let word = id
    let bits = id
    for (let hole = 0; hole < holes.length; hole++) {
      if ((hole & 7) === 0 && !ascending) bits = word = mix((word + 0x9e3779b9) | 0)
      const digit = bits >>> 28
      bits <<= 4
      // Without a branch, which random digits would mispredict.
      codes[holes[hole] ?? 0] = 0x30 + digit + (((9 - digit) >> 31) & 39)
    }
    return String.fromCharCode.apply(null, codes)
  }
}
