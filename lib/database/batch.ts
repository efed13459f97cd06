/** Checks the operations of a batch and adds them all, or none. */
import {
  type Attributes,
  type BatchBuffer,
  DELETE,
  type DeleteKeySpan,
  ENTRY_HEADER_BYTES,
  PUT,
} from '../bridge/batch-buffer'
import { checkArray, checkChoice, checkFields } from '../checks'
import type { Encoded } from '../codec'
import { VarveError } from '../errors'
import { MAX_BATCH_BYTES, MAX_VALUE_BYTES, tooLarge } from '../limits'
import { Bounds, type KeyBounds } from './bounds'
import { type DeleteKeyBounds, spanToPurge } from './delete-keys'
import type { Handle } from './handle'
import type { Keyspace } from './keyspace'
import { encodeOperand } from './merging'
import {
  ATTRIBUTE_NAMES,
  attributesIn,
  boundsToDelete,
  copyRange,
  operatorOf,
  type PutAttributes,
} from './operations'

/** Whatever the encoding, a numeric operator takes numbers. */
export type Operand<V> = V | number | bigint

type Write<K, V> =
  | ({ type: 'put'; key: K; value: V } & PutAttributes)
  | { type: 'delete'; key: K }
  | { type: 'merge'; key: K; value: Operand<V> }
  | { type: 'deleteRange'; range: KeyBounds<K> }
  | { type: 'purge'; range: DeleteKeyBounds }

/** One for another keyspace has that one's encodings. It is given as an object, or by its name. */
export type Operation<K, V> =
  | (Write<K, V> & { keyspace?: undefined })
  | (Write<unknown, unknown> & {
      keyspace: Pick<Keyspace<never, never>, 'name' | 'flush'> | string
    })

const OPERATION_FIELDS = ['type', 'key', 'value', ...ATTRIBUTE_NAMES, 'range', 'keyspace']
const OPERATION_TYPES = ['put', 'delete', 'merge', 'deleteRange', 'purge'] as const

/** The operations, encoded. A plain put or delete has nothing in `others`, and a merge its operator. */
interface Staged {
  keys: Encoded[]
  values: (Encoded | undefined)[]
  others: (Attributes | Bounds | DeleteKeySpan | number | undefined)[]
  /** Of those that name a keyspace, by their index. */
  targets: Map<number, Handle> | undefined
  leastBytes: number
}

/** Encodes all before it copies any: an encoding is users' code, and may itself use the store. */
export function addBatch(batch: BatchBuffer, handle: Handle, given: unknown): void {
  const operations = checkArray(given, 'A batch')
  const count = operations.length
  const keys = new Array<Encoded>(count)
  const values = new Array<Encoded | undefined>(count)
  const others = new Array<Staged['others'][number]>(count)
  let targets: Staged['targets']
  let leastBytes = 0
  let index = 0
  try {
    for (; index < count; index++) {
      const operation = checkFields(operations[index], 'An operation', OPERATION_FIELDS)
      const { type, keyspace } = operation
      const target = keyspace === undefined ? handle : handle.resolve(keyspace)
      if (target !== handle) (targets ??= new Map()).set(index, target)
      if (type !== 'put' && checkChoice(type, 'Its type', OPERATION_TYPES) === 'deleteRange') {
        keys[index] = (others[index] = boundsToDelete(target, operation.range)).lower
        continue
      }
      if (type === 'purge') {
        others[index] = spanToPurge(operation.range)
        keys[index] = ''
        continue
      }
      leastBytes += (keys[index] = target.keys.encode(operation.key)).length
      if (type === 'delete') continue
      const { length } = (values[index] =
        type === 'put'
          ? target.values.encode(operation.value)
          : encodeOperand((others[index] = operatorOf(target)), target.values, operation.value))
      if (length > MAX_VALUE_BYTES) throw tooLarge('value', MAX_VALUE_BYTES)
      leastBytes += length
      const attributes = attributesIn(target, operation)
      if (attributes) others[index] = attributes
    }
  } catch (error) {
    throw inOperation(index, error)
  }
  if (leastBytes > MAX_BATCH_BYTES) throw tooLarge('batch', MAX_BATCH_BYTES)
  handle.checkWritable()
  targets?.forEach((target) => target.checkWritable())
  copyBatch(batch, handle.keyspace, { keys, values, others, targets, leastBytes })
}

function copyBatch(batch: BatchBuffer, ownKeyspace: number, staged: Staged): void {
  const { keys, values, others, targets, leastBytes } = staged
  const start = batch.size
  let headerBytes = keys.length * ENTRY_HEADER_BYTES
  let index = 0
  try {
    batch.reserve(headerBytes + leastBytes)
    if (!targets && others.every((other) => other === undefined))
      index = batch.addAscii(ownKeyspace, keys, values)
    for (let key; (key = keys[index]) !== undefined; index++) {
      const keyspace = targets?.get(index)?.keyspace ?? ownKeyspace
      const value = values[index]
      const other = others[index]
      if (other === undefined) {
        batch.add(keyspace, value === undefined ? DELETE : PUT, key, value ?? '')
      } else if (other instanceof Bounds) {
        copyRange(batch, keyspace, other)
      } else if (typeof other === 'number') {
        batch.addOperand(keyspace, key, value ?? '', other)
        headerBytes++
      } else if ('least' in other) {
        batch.addPurge(keyspace, other)
      } else {
        headerBytes += batch.addWith(keyspace, key, value ?? '', other)
      }
      // Text can turn out longer in UTF-8.
      if (batch.size - start - headerBytes > MAX_BATCH_BYTES)
        throw tooLarge('batch', MAX_BATCH_BYTES)
    }
  } catch (error) {
    batch.truncate(start)
    throw inOperation(index, error)
  }
}

function inOperation(index: number, error: unknown): unknown {
  if (!(error instanceof VarveError)) return error
  const options = error.cause === undefined ? undefined : { cause: error.cause }
  return new VarveError(error.code, `Operation ${index} of the batch: ${error.message}`, options)
}
