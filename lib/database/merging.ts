/** Merge operands, as native/base/operands.h takes them. */
import type { MergeOperator } from '../bridge/option-types'
import type { Codec, Encoded } from '../codec'
import { describe, invalidArgument, type VarveError } from '../errors'

/** In the order of their codes. */
export const MERGE_OPERATORS = ['add', 'max', 'min', 'append'] as const satisfies MergeOperator[]
const APPEND = 3
const APPEND_ITEMS = 4

/** As JSON writes one, and well within what the core can add up. */
const NUMBER = /^-?\d{1,400}(\.\d{1,400})?([eE][+-]?[0-3]?\d{1,2})?$/

export function mergesTakeNoAttributes(): VarveError {
  return invalidArgument(
    'A keyspace with the option merge takes no ttl or expiresAt, and no deleteKey, since operands ' +
      'would outlive their value. Keep such entries in another keyspace.',
  )
}

/** The code of `merge` for values of an encoding. */
export function operatorFor(merge: MergeOperator | 'none', valueEncoding: unknown): number {
  if (merge === 'none') throw invalidArgument('To merge, open the keyspace with the option merge.')
  if (valueEncoding === 'json' && merge === 'append') return APPEND_ITEMS
  if (valueEncoding === 'json' || valueEncoding === 'utf8' || valueEncoding === 'buffer')
    return MERGE_OPERATORS.indexOf(merge)
  throw invalidArgument("The option merge needs the valueEncoding 'utf8', 'buffer' or 'json'.")
}

export function operatorName(operator: number): MergeOperator {
  return MERGE_OPERATORS[operator] ?? 'append'
}

export function encodeOperand(operator: number, values: Codec<unknown>, operand: unknown): Encoded {
  if (operator === APPEND) return values.encode(operand)
  if (operator === APPEND_ITEMS) {
    if (Array.isArray(operand)) return values.encode(operand)
    throw invalidArgument(`What is appended to JSON must be an array, not ${describe(operand)}.`)
  }
  const isNumber = typeof operand === 'number' || typeof operand === 'bigint'
  const encoded = isNumber ? String(operand) : values.encode(operand)
  if (NUMBER.test(typeof encoded === 'string' ? encoded : Buffer.from(encoded).toString('latin1')))
    return encoded
  throw invalidArgument(`The operand must be a finite number, not ${describe(operand)}.`)
}
