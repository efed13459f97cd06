import type { Config } from '../config.js'
import type { VarveStats } from './varve.js'

export type Value = string | Buffer
export type MaybePromise<T> = T | PromiseLike<T>
export type Visit = (key: string, value: Value) => void

export interface Entry {
  key: string
  value: Value
}

export interface StoreOptions {
  config: Config
  /** A peer's block cache, or Varve's `memory`. */
  cacheBytes: number
  /** Every `put` must survive power loss once it resolves. */
  durable: boolean
  /** Reads are expected to go to the device. */
  cold: boolean
}

/** One engine behind its fastest ordinary calls. Results must belong to the caller. */
export interface Store {
  put(key: string, value: Value): PromiseLike<unknown>
  /** Atomic. */
  batch(entries: readonly Entry[]): MaybePromise<unknown>
  get(key: string): MaybePromise<Value | undefined>
  getSync(key: string): Value | undefined
  /** Visits every entry in order. */
  scan(visit: Visit): MaybePromise<void>
  /** Visits up to `limit` entries from `start` on. */
  seek(start: string, limit: number, visit: Visit): MaybePromise<void>
  stats?(): VarveStats
  close(): MaybePromise<void>
}

export type OpenStore = (path: string, options: StoreOptions) => MaybePromise<Store>

export const WRITE_BUFFER_BYTES = 64 * 1024 * 1024
