/** Checks writes and adds them to the pending batch. One that is refused adds nothing. */
import {
  type BatchBuffer,
  DELETE,
  DELETE_RANGE,
  ENTRY_HEADER_BYTES,
  type Expiry,
  EXPIRY_BYTES,
  PUT,
} from '../bridge/batch-buffer'
import { checkArray, checkBoolean, checkChoice, checkFields, type Fields } from '../checks'
import type { Encoded } from '../codec'
import { invalidArgument, VarveError } from '../errors'
import { MAX_BATCH_BYTES, MAX_VALUE_BYTES, tooLarge } from '../limits'
import { BOUND_NAMES, Bounds, type KeyBounds, NO_BYTES } from './bounds'
import { EXPIRY_NAMES, expiryOf, type ExpiryOptions } from './expiry'
import type { Handle } from './handle'

export interface WriteOptions {
  /** Whether the write must survive a power cut before it counts as done. */
  sync?: boolean
}

export interface PutOptions extends WriteOptions, ExpiryOptions {}

export type Operation<K, V> =
  | ({ type: 'put'; key: K; value: V } & ExpiryOptions)
  | { type: 'delete'; key: K }
  | { type: 'deleteRange'; range: KeyBounds<K> }

const WRITE_NAMES = ['sync']
const PUT_NAMES = ['sync', ...EXPIRY_NAMES]
const OPERATION_FIELDS = ['type', 'key', 'value', ...EXPIRY_NAMES, 'range']
const OPERATION_TYPES = ['put', 'delete', 'deleteRange']

/** Adds one call's writes. `options` have been checked for their names. */
export type Add = (handle: Handle, first: unknown, second: unknown, options?: Fields) => void

/** Returns whether the write is to be synced. */
export function addWrite(
  handle: Handle,
  add: Add,
  first: unknown,
  second: unknown,
  options: unknown,
): boolean {
  if (options === undefined) {
    add(handle, first, second)
    return handle.syncByDefault
  }
  const given = checkFields(
    options,
    'The options of a write',
    add === addPut ? PUT_NAMES : WRITE_NAMES,
  )
  const { sync = handle.syncByDefault } = given
  const isSynced = checkBoolean(sync, 'The option sync')
  add(handle, first, second, given)
  return isSynced
}

export function addPut(handle: Handle, key: unknown, value: unknown, options?: Fields): void {
  const expiry = options ? expiryOf(options, handle.defaultExpiry) : handle.defaultExpiry
  const encodedKey = handle.keys.encode(key)
  const encodedValue = handle.values.encode(value)
  handle.checkOpen()
  if (expiry) handle.writes.batch.addExpiring(encodedKey, encodedValue, expiry)
  else handle.writes.batch.add(PUT, encodedKey, encodedValue)
}

export function addDelete(handle: Handle, key: unknown): void {
  const encoded = handle.keys.encode(key)
  handle.checkOpen()
  handle.writes.batch.add(DELETE, encoded, '')
}

/** Only `{}` may have no bound: an unset variable or a missing `await` must not empty the store. */
function checkRangeToDelete(range: unknown): Fields {
  const given = checkFields(range, 'The range to delete', BOUND_NAMES)
  if (BOUND_NAMES.some((name) => given[name] !== undefined)) return given
  // By the length of its prototype chain, since it may come from another realm.
  const prototype: unknown = Object.getPrototypeOf(given)
  const isPlain = prototype === null || Object.getPrototypeOf(prototype) === null
  if (isPlain && Object.keys(given).length === 0) return given
  throw invalidArgument(
    'The range to delete has no bound that is defined. To delete every key, pass {}.',
  )
}

export function addDeleteRange(handle: Handle, range: unknown): void {
  const bounds = Bounds.of(handle.keys, checkRangeToDelete(range))
  handle.checkOpen()
  copyDeleteRange(handle.writes.batch, bounds)
}

/** The operations of a batch, encoded. A plain put or delete has nothing in `others`. */
interface Staged {
  keys: Encoded[]
  values: (Encoded | undefined)[]
  others: (Expiry | Bounds | undefined)[]
  leastBytes: number
}

/** Encodes all before it copies any: an encoding is users' code, and may itself use the store. */
export function addBatch(handle: Handle, given: unknown): void {
  const operations = checkArray(given, 'A batch')
  const count = operations.length
  const keys = new Array<Encoded>(count)
  const values = new Array<Encoded | undefined>(count)
  const others = new Array<Expiry | Bounds | undefined>(count)
  let leastBytes = 0
  let index = 0
  try {
    for (; index < count; index++) {
      const operation = checkFields(operations[index], 'An operation', OPERATION_FIELDS)
      const { type } = operation
      if (type === 'put') {
        leastBytes += (keys[index] = handle.keys.encode(operation.key)).length
        const { length } = (values[index] = handle.values.encode(operation.value))
        if (length > MAX_VALUE_BYTES) throw tooLarge('value', MAX_VALUE_BYTES)
        leastBytes += length
        others[index] = expiryOf(operation, handle.defaultExpiry)
      } else if (checkChoice(type, 'Its type', OPERATION_TYPES) === 'delete') {
        leastBytes += (keys[index] = handle.keys.encode(operation.key)).length
      } else {
        keys[index] = (others[index] = Bounds.of(
          handle.keys,
          checkRangeToDelete(operation.range),
        )).lower
      }
    }
  } catch (error) {
    throw inOperation(index, error)
  }
  if (leastBytes > MAX_BATCH_BYTES) throw tooLarge('batch', MAX_BATCH_BYTES)
  handle.checkOpen()
  copyBatch(handle.writes.batch, { keys, values, others, leastBytes })
}

function copyBatch(batch: BatchBuffer, { keys, values, others, leastBytes }: Staged): void {
  const start = batch.size
  let headerBytes = keys.length * ENTRY_HEADER_BYTES
  let index = 0
  try {
    batch.reserve(headerBytes + leastBytes)
    for (const key of keys) {
      const value = values[index]
      const other = others[index]
      if (other === undefined) {
        batch.add(value === undefined ? DELETE : PUT, key, value ?? '')
      } else if (other instanceof Bounds) {
        copyDeleteRange(batch, other)
      } else {
        batch.addExpiring(key, value ?? '', other)
        headerBytes += EXPIRY_BYTES
      }
      // Text can turn out longer in UTF-8.
      if (batch.size - start - headerBytes > MAX_BATCH_BYTES)
        throw tooLarge('batch', MAX_BATCH_BYTES)
      index++
    }
  } catch (error) {
    batch.truncate(start)
    throw inOperation(index, error)
  }
}

function copyDeleteRange(batch: BatchBuffer, bounds: Bounds): void {
  if (!bounds.isEmpty) batch.add(DELETE_RANGE, bounds.lower, bounds.upper ?? NO_BYTES)
}

function inOperation(index: number, error: unknown): unknown {
  if (!(error instanceof VarveError)) return error
  const options = error.cause === undefined ? undefined : { cause: error.cause }
  return new VarveError(error.code, `Operation ${index} of the batch: ${error.message}`, options)
}
