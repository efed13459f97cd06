import type { Call } from '../call'
import { ReplyError } from '../errors'
import { bulk, integer } from '../protocol/replies'
import { fitsInt64, parseInt64 } from './arguments'
import { type Arguments, type Definitions, writing } from './command'

const DECIMAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i
const INFINITY = /^[+-]?inf(?:inity)?$/i

/** Those of the long double that Redis uses, and the places that it prints. */
const MAX_DECIMAL_LENGTH = 5120
const MAX_EXPONENT = 4932
const PLACES = 17

/** `digits` × 10 ^ `exponent`. */
interface Decimal {
  digits: bigint
  exponent: number
}

function increment({ data }: Call, key: string, amount: bigint): string {
  const { value = '0', expiresAt } = data.stringRow(key) ?? {}
  const sum = parseInt64(value) + amount
  if (!fitsInt64(sum)) throw new ReplyError('ERR increment or decrement would overflow')
  data.setString(key, String(sum), expiresAt)
  return integer(sum)
}

function decrementBy(call: Call, [, key, text]: Arguments): string {
  const amount = -parseInt64(text)
  if (!fitsInt64(amount)) throw new ReplyError('ERR decrement would overflow')
  return increment(call, key, amount)
}

/** Undefined for an infinity. */
function parseDecimal(text: string): Decimal | undefined {
  if (INFINITY.test(text)) return undefined
  const match = text.length < MAX_DECIMAL_LENGTH ? DECIMAL.exec(text) : null
  const [, sign = '', whole = '', fraction = '', power = '0'] = match ?? []
  if (!match || Math.abs(Number(power)) > MAX_EXPONENT)
    throw new ReplyError('ERR value is not a valid float')
  return { digits: BigInt(sign + whole + fraction), exponent: Number(power) - fraction.length }
}

/** Rounded to PLACES, without trailing zeros. Undefined if it is too large. */
function sumText(a: Decimal, b: Decimal): string | undefined {
  const exponent = Math.min(a.exponent, b.exponent, -PLACES)
  const scaled = (term: Decimal) => term.digits * 10n ** BigInt(term.exponent - exponent)
  const sum = scaled(a) + scaled(b)
  const unit = 10n ** BigInt(-PLACES - exponent)
  const rounded = ((sum < 0n ? -sum : sum) + unit / 2n) / unit
  const digits = String(rounded).padStart(PLACES + 1, '0')
  if (digits.length > MAX_EXPONENT + PLACES + 1) return undefined
  const fraction = digits.slice(-PLACES).replace(/0+$/, '')
  const sign = sum < 0n && rounded > 0n ? '-' : ''
  return sign + digits.slice(0, -PLACES) + (fraction && `.${fraction}`)
}

function incrementByFloat({ data }: Call, [, key, text]: Arguments): string {
  const { value = '0', expiresAt } = data.stringRow(key) ?? {}
  const [current, amount] = [parseDecimal(value), parseDecimal(text)]
  const sum = current && amount && sumText(current, amount)
  if (sum === undefined) throw new ReplyError('ERR increment would produce NaN or Infinity')
  data.setString(key, sum, expiresAt)
  return bulk(sum)
}

export const counterCommands: Definitions = {
  incr: writing(2, (call, [, key]) => increment(call, key, 1n)),
  decr: writing(2, (call, [, key]) => increment(call, key, -1n)),
  incrby: writing(3, (call, [, key, amount]) => increment(call, key, parseInt64(amount))),
  decrby: writing(3, decrementBy),
  incrbyfloat: writing(3, incrementByFloat),
}
