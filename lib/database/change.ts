/** What the feed gives, and how it is made from what is stored. */
import {
  ATTRIBUTE_BYTES,
  DELETE,
  DELETE_RANGE,
  EXPIRES,
  HAS_DELETE_KEY,
  OPERAND,
  PURGE,
} from '../bridge/batch-buffer'
import { type LogEntry, readUint64 } from '../bridge/frames'
import type { MergeOperator } from '../bridge/option-types'
import { type RawBuffer, readBytes, readText } from '../bridge/text'
import type { Codec, Output } from '../codec'
import type { Handle } from './handle'
import { operatorName } from './merging'

interface Position {
  /** Where to resume once this has been dealt with. It is 0 for the current contents. */
  seq: number
  /** Of the commit, in milliseconds since the Unix epoch. It never runs backwards. */
  time: number
  /** Whether the keyspace was ever seen in the state that follows this change. */
  endsCommit: boolean
}

export interface Put<V> {
  value: Output<V>
  expiresAt: number | undefined
  deleteKey: number | undefined
}

export type Change<K, V> = Position &
  (
    | ({ type: 'put'; key: Output<K> } & Put<V>)
    | { type: 'merge'; key: Output<K>; value: Output<V>; operator: MergeOperator }
    | { type: 'delete'; key: Output<K>; value?: undefined }
    | {
        type: 'deleteRange'
        /** Ready for `deleteRange`. They are bytes because a bound need not be a key. */
        range: { gteBytes: Buffer; ltBytes: Buffer | undefined }
        key?: undefined
        value?: undefined
      }
    | { type: 'purge'; range: { gte: number; lte: number }; key?: undefined; value?: undefined }
    /** Ends the current contents, which are the state at its `seq`. */
    | { type: 'marker'; key?: undefined; value?: undefined }
  )

const copyOf = (bytes: Buffer): Buffer => readBytes(bytes, bytes.length)

export function decode<T>(codec: Codec<unknown>, bytes: Buffer): Output<T> {
  return codec.decode(
    codec.text ? readText(bytes as RawBuffer, 0, bytes.length) : copyOf(bytes),
  ) as Output<T>
}

/** `type` says which attributes the payload has room for. */
export function putOf<V>(values: Codec<unknown>, type: number, payload: Buffer): Put<V> {
  const deleteKeyAt = type & EXPIRES ? ATTRIBUTE_BYTES : 0
  const valueAt = deleteKeyAt + (type & HAS_DELETE_KEY ? ATTRIBUTE_BYTES : 0)
  const expiry = deleteKeyAt > 0 ? readUint64(payload, 0) : Infinity
  const deleteKey = valueAt > deleteKeyAt ? payload.readDoubleLE(deleteKeyAt) : NaN
  return {
    value: decode<V>(values, payload.subarray(valueAt)),
    expiresAt: expiry <= Number.MAX_SAFE_INTEGER ? expiry : undefined,
    deleteKey: Number.isNaN(deleteKey) ? undefined : deleteKey,
  }
}

export function changeOf<K, V>({ keys, values }: Handle, entry: LogEntry): Change<K, V> {
  const { seq, time, endsCommit, type, payload } = entry
  if (type === DELETE_RANGE) {
    const ltBytes = payload.length > 0 ? copyOf(payload) : undefined
    const range = { gteBytes: copyOf(entry.key), ltBytes }
    return { seq, time, type: 'deleteRange', range, endsCommit }
  }
  if (type === PURGE) {
    const range = { gte: payload.readDoubleLE(0), lte: payload.readDoubleLE(ATTRIBUTE_BYTES) }
    return { seq, time, type: 'purge', range, endsCommit }
  }
  const key = decode<K>(keys, entry.key)
  if (type === DELETE) return { seq, time, type: 'delete', key, endsCommit }
  if (type === OPERAND) {
    const operator = operatorName(payload.readUInt8(0))
    return {
      seq,
      time,
      type: 'merge',
      key,
      value: decode<V>(values, payload.subarray(1)),
      operator,
      endsCommit,
    }
  }
  return { seq, time, type: 'put', key, ...putOf<V>(values, type, payload), endsCommit }
}
