/** Checks writes and adds them to the pending batch. One that is refused adds nothing. */
import { DELETE, DELETE_RANGE, ENTRY_HEADER_BYTES, PUT } from '../bridge/batch-buffer'
import { checkArray, checkBoolean, checkChoice, checkFields, type Fields } from '../checks'
import type { Encoded } from '../codec'
import { invalidArgument, VarveError } from '../errors'
import { MAX_BATCH_BYTES, MAX_VALUE_BYTES, tooLarge } from '../limits'
import { BOUND_NAMES, Bounds, NO_BYTES } from './bounds'
import type { Handle } from './handle'

export interface WriteOptions {
  /** Whether the write must survive a power cut before it counts as done. */
  sync?: boolean
}

export type Operation<K, V> = { type: 'put'; key: K; value: V } | { type: 'delete'; key: K }

const OPTION_NAMES = ['sync']
const OPERATION_FIELDS = ['type', 'key', 'value']
const OPERATION_TYPES = ['put', 'delete']

export function wantsSync(handle: Handle, options: unknown): boolean {
  if (options === undefined) return handle.syncByDefault
  const { sync = handle.syncByDefault } = checkFields(
    options,
    'The options of a write',
    OPTION_NAMES,
  )
  return checkBoolean(sync, 'The option sync')
}

export function addPut(handle: Handle, key: unknown, value: unknown): void {
  const encodedKey = handle.keys.encode(key)
  const encodedValue = handle.values.encode(value)
  handle.checkOpen()
  handle.writes.batch.add(PUT, encodedKey, encodedValue)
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
  if (!bounds.isEmpty) handle.writes.batch.add(DELETE_RANGE, bounds.lower, bounds.upper ?? NO_BYTES)
}

/** Encodes all before it copies any: an encoding is users' code, and may itself use the store. */
export function addBatch(handle: Handle, given: unknown): void {
  const operations = checkArray(given, 'A batch')
  const count = operations.length
  const keys = new Array<Encoded>(count)
  const values = new Array<Encoded | undefined>(count)
  let leastBytes = 0
  let index = 0
  try {
    for (; index < count; index++) {
      const { type, key, value } = checkFields(operations[index], 'An operation', OPERATION_FIELDS)
      leastBytes += (keys[index] = handle.keys.encode(key)).length
      if (type === 'put') {
        const { length } = (values[index] = handle.values.encode(value))
        if (length > MAX_VALUE_BYTES) throw tooLarge('value', MAX_VALUE_BYTES)
        leastBytes += length
      } else {
        checkChoice(type, 'Its type', OPERATION_TYPES)
      }
    }
  } catch (error) {
    throw inOperation(index, error)
  }
  if (leastBytes > MAX_BATCH_BYTES) throw tooLarge('batch', MAX_BATCH_BYTES)
  handle.checkOpen()
  copyBatch(handle, keys, values, leastBytes)
}

function copyBatch(
  handle: Handle,
  keys: Encoded[],
  values: (Encoded | undefined)[],
  leastBytes: number,
): void {
  const { batch } = handle.writes
  const start = batch.size
  const headerBytes = keys.length * ENTRY_HEADER_BYTES
  let index = 0
  try {
    batch.reserve(headerBytes + leastBytes)
    for (const key of keys) {
      const value = values[index]
      batch.add(value === undefined ? DELETE : PUT, key, value ?? '')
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

function inOperation(index: number, error: unknown): unknown {
  if (!(error instanceof VarveError)) return error
  const options = error.cause === undefined ? undefined : { cause: error.cause }
  return new VarveError(error.code, `Operation ${index} of the batch: ${error.message}`, options)
}
