import type {
  Compression,
  KeyspaceRequest,
  MergeOperator,
  PointIndex,
  WarmCache,
} from '../bridge/option-types'
import { checkBoolean, checkChoice, checkFields, checkInteger, type Fields } from '../checks'
import {
  type Codec,
  type KeyCodec,
  keyCodec,
  type KeyEncoding,
  valueCodec,
  type ValueEncoding,
} from '../codec'
import { checkPolicy, type PolicyName } from '../compaction/policies/by-name'
import { temporal } from '../compaction/policies/temporal'
import type { Policy } from '../compaction/policy'
import { describe, invalidArgument } from '../errors'
import { FOREVER_MS } from '../limits'
import { CHARTER_NAMES, type CharterOptions, explicitCharter } from './charter'
import { checkMs } from './expiry'
import { MERGE_OPERATORS, mergesTakeNoAttributes, operatorFor } from './merging'

export interface KeyspaceOptions<
  KE extends KeyEncoding = KeyEncoding,
  VE extends ValueEncoding = ValueEncoding,
> extends CharterOptions {
  keyEncoding?: KE
  valueEncoding?: VE
  /** The default is 'adaptive', or with history 'temporal'. */
  compaction?: PolicyName | Policy
  compression?: Compression
  /** Which keys a get finds without filters and table indexes. The default is 'auto'. */
  pointIndex?: PointIndex
  /** Whether flushes and merges keep hot keys cached. The default is 'auto'. */
  warmCache?: WarmCache | boolean
  /** The sizes from which a value stays in the log: until the last level, and for good. */
  values?: { medium?: number; large?: number }
  /** The time to live, in milliseconds, of the puts that do not give one. */
  ttl?: number
  /** How `merge` combines an operand with a key's value. */
  merge?: MergeOperator
  /** Whether writes survive a power cut unless they say otherwise. By default as for the store. */
  sync?: boolean
  /** The default is true. */
  createIfMissing?: boolean
}

/** Options that have been checked and completed. */
export interface KeyspaceSettings {
  request: KeyspaceRequest
  /** Those of the request that the user chose. */
  explicit: Partial<KeyspaceRequest>
  policy: Policy
  /** In its place, if the keyspace turns out to have history. */
  historyPolicy: Policy
  keys: KeyCodec<unknown>
  values: Codec<unknown>
  valueEncoding: unknown
  sync: boolean | undefined
  creates: boolean | undefined
}

export const KEYSPACE_NAMES = [
  'keyEncoding',
  'valueEncoding',
  'compaction',
  'compression',
  'pointIndex',
  'warmCache',
  'values',
  'ttl',
  'merge',
  'sync',
  'createIfMissing',
  ...CHARTER_NAMES,
] satisfies (keyof KeyspaceOptions)[]

const CHOICES = {
  compression: ['auto', 'none', 'zstd'],
  pointIndex: ['auto', 'all', 'hot', 'off'],
  merge: MERGE_OPERATORS,
} as const

const MAX_NAME_BYTES = 255

/** Measured as docs/values.md says. */
const DEFAULT_SIZES = { mediumBytes: 2048, largeBytes: 3072 }

/** A pointer and a second read would cost a smaller value more than it could save. */
const MIN_LOGGED_BYTES = 128

/** Memory that garbage holds is dearer than the merges that free it. */
const VOLATILE = {
  policy: 'leveled',
  mediumBytes: Number.MAX_SAFE_INTEGER,
  largeBytes: Number.MAX_SAFE_INTEGER,
}

export function checkName(name: unknown): string {
  if (typeof name !== 'string')
    throw invalidArgument(`A keyspace's name must be a string, not ${describe(name)}.`)
  if (
    name === '' ||
    !name.isWellFormed() ||
    name.includes('\0') ||
    Buffer.byteLength(name) > MAX_NAME_BYTES
  ) {
    throw invalidArgument(
      `A keyspace's name must have 1 to ${MAX_NAME_BYTES} bytes, and no NUL or lone surrogate.`,
    )
  }
  return name
}

export function optionalFlag(given: Fields, name: string): boolean | undefined {
  return given[name] === undefined ? undefined : checkBoolean(given[name], `The option ${name}`)
}

/** Those of `choices` that are given. */
export function explicitChoices(
  given: Fields,
  choices: Record<string, readonly string[]>,
): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(choices)
      .filter(([name]) => given[name] !== undefined)
      .map(([name, known]) => [name, checkChoice(given[name], `The option ${name}`, known)]),
  )
}

function explicitSizes(values: unknown): Partial<KeyspaceRequest> {
  const { medium, large } = checkFields(values, 'The option values', ['medium', 'large'])
  const size = (given: unknown, name: string) =>
    given === Infinity
      ? Number.MAX_SAFE_INTEGER
      : checkInteger(given, `The option values.${name}`, MIN_LOGGED_BYTES)
  const sizes: Partial<KeyspaceRequest> = {}
  if (medium !== undefined) sizes.mediumBytes = size(medium, 'medium')
  if (large !== undefined) sizes.largeBytes = size(large, 'large')
  if ((sizes.mediumBytes ?? 0) > (sizes.largeBytes ?? Infinity))
    throw invalidArgument('The option values.medium must be at most values.large.')
  return sizes
}

function checkWarmCache(given: unknown): WarmCache {
  if (typeof given === 'boolean') return given ? 'on' : 'off'
  return checkChoice(given, 'The option warmCache', ['auto', 'on', 'off'] as const)
}

function explicitOptions(given: Fields): Partial<KeyspaceRequest> {
  const explicit: Partial<KeyspaceRequest> = explicitChoices(given, CHOICES)
  if (given.warmCache !== undefined) explicit.warmCache = checkWarmCache(given.warmCache)
  if (given.ttl !== undefined) explicit.ttl = checkMs(given.ttl, 'The option ttl')
  if (given.values !== undefined) Object.assign(explicit, explicitSizes(given.values))
  return explicit
}

/** The names of `given` have been checked. */
export function keyspaceSettings(given: Fields, isVolatile: boolean): KeyspaceSettings {
  const defaults = isVolatile ? VOLATILE : { policy: 'adaptive', ...DEFAULT_SIZES }
  const { compaction = defaults.policy, keyEncoding, valueEncoding = 'utf8' } = given
  const explicit = { ...explicitOptions(given), ...explicitCharter(given, isVolatile) }
  if (explicit.compression === 'zstd' && (explicit.tilePages ?? 1) > 1)
    throw invalidArgument(
      "The pages of a tile are not compressed, so tilePages cannot go with 'zstd'.",
    )
  const policy = checkPolicy(compaction, 'The option compaction')
  if (given.compaction !== undefined) explicit.policy = policy.name
  const historyPolicy = given.compaction === undefined ? temporal() : policy
  const values = valueCodec(valueEncoding)
  if (explicit.merge) operatorFor(explicit.merge, valueEncoding)
  if (explicit.merge && (explicit.ttl ?? FOREVER_MS) < FOREVER_MS) throw mergesTakeNoAttributes()
  return {
    request: {
      compression: 'auto',
      pointIndex: 'auto',
      warmCache: 'auto',
      merge: 'none',
      policy: policy.name,
      historyPolicy: historyPolicy.name,
      // One that is given alone takes the other along, if it has to.
      mediumBytes: Math.min(defaults.mediumBytes, explicit.largeBytes ?? Infinity),
      largeBytes: Math.max(defaults.largeBytes, explicit.mediumBytes ?? 0),
      ttl: FOREVER_MS,
      ...explicit,
    },
    explicit,
    policy,
    historyPolicy,
    keys: keyCodec(keyEncoding),
    values,
    valueEncoding,
    sync: optionalFlag(given, 'sync'),
    creates: optionalFlag(given, 'createIfMissing'),
  }
}
