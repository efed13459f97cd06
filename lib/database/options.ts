import { availableParallelism, totalmem } from 'node:os'
import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Session } from '../bridge/session'
import type { Compression, EngineOptions, IoEngine, IoMode, OpenRequest } from '../bridge/types'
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
import type { Policy } from '../compaction/policy'
import { describe, invalidArgument, messageOf, type VarveError } from '../errors'
import { DEFAULT_MEMORY, GiB, MiB, MIN_MEMORY, MIN_TUNED_BYTES } from '../limits'

/** Sizes are bytes. Each default is derived from `memory` and the machine. */
export interface Tuning {
  memtableBytes?: number
  tableBytes?: number
  segmentBytes?: number
  maxOpenFiles?: number
  /** How many merges may run at once. */
  threads?: number
}

export interface OpenOptions<
  KE extends KeyEncoding = KeyEncoding,
  VE extends ValueEncoding = ValueEncoding,
> {
  /** One ceiling, in bytes, for memtables, cache, filters and indexes. The default is 256 MiB. */
  memory?: number
  io?: IoMode
  ioEngine?: IoEngine
  /** Whether writes survive a power cut unless they say otherwise. The default is false. */
  sync?: boolean
  createIfMissing?: boolean
  errorIfExists?: boolean
  tuning?: Tuning
  keyEncoding?: KE
  valueEncoding?: VE
  /** The default is 'adaptive'. */
  compaction?: PolicyName | Policy
  compression?: Compression
}

/** Options that have been checked and completed. */
export interface Settings {
  request: OpenRequest
  /** Those of the engine's options that the user chose. */
  explicit: Partial<EngineOptions>
  policy: Policy
  keys: KeyCodec<unknown>
  values: Codec<unknown>
  sync: boolean
}

const NAMES = [
  'memory',
  'io',
  'ioEngine',
  'sync',
  'createIfMissing',
  'errorIfExists',
  'tuning',
  'keyEncoding',
  'valueEncoding',
  'compaction',
  'compression',
] satisfies (keyof OpenOptions)[]

const CHOICES = {
  io: ['auto', 'mmap', 'direct', 'buffered'],
  ioEngine: ['auto', 'io_uring', 'aio', 'threads'],
  compression: ['auto', 'none', 'zstd'],
} as const

const TUNING_BOUNDS = {
  memtableBytes: [MIN_TUNED_BYTES, GiB],
  tableBytes: [MIN_TUNED_BYTES, 4 * GiB],
  segmentBytes: [MIN_TUNED_BYTES, 4 * GiB],
  maxOpenFiles: [1, 1_000_000],
  threads: [1, 64],
} as const satisfies Record<keyof Tuning, readonly [number, number]>

export function checkPath(path: unknown): string {
  let text = path
  if (path instanceof URL) {
    try {
      text = fileURLToPath(path)
    } catch (cause) {
      throw invalidArgument(`The path must be a file URL: ${messageOf(cause)}`, { cause })
    }
  }
  if (typeof text !== 'string')
    throw invalidArgument(`The path must be a string or a file URL, not ${describe(path)}.`)
  if (text === '' || text.includes('\0') || !text.isWellFormed()) {
    throw invalidArgument('The path must not be empty, and must have no NUL and no lone surrogate.')
  }
  return resolve(text)
}

function explicitOptions(given: Fields): Partial<EngineOptions> {
  const explicit: Record<string, unknown> = {}
  for (const [name, choices] of Object.entries(CHOICES)) {
    if (given[name] !== undefined)
      explicit[name] = checkChoice(given[name], `The option ${name}`, choices)
  }
  if (given.memory !== undefined)
    explicit.memory = checkInteger(given.memory, 'The option memory', MIN_MEMORY)
  if (given.tuning === undefined) return explicit
  const tuning = checkFields(given.tuning, 'The option tuning', Object.keys(TUNING_BOUNDS))
  for (const [name, [min, max]] of Object.entries(TUNING_BOUNDS)) {
    if (tuning[name] !== undefined)
      explicit[name] = checkInteger(tuning[name], `The option tuning.${name}`, min, max)
  }
  return explicit
}

function completeOptions(explicit: Partial<EngineOptions>, policy: Policy): EngineOptions {
  const memory = explicit.memory ?? DEFAULT_MEMORY
  // Three memtables may exist at once, and the cache needs the rest.
  const memtableBytes = explicit.memtableBytes ?? Math.min(Math.floor(memory / 8), 128 * MiB)
  if (memtableBytes > memory / 4) {
    throw invalidArgument(
      `The option tuning.memtableBytes must be at most a quarter of memory, which is ${memory}.`,
    )
  }
  // A container's limit counts mapped pages too.
  const usableBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity)
  return {
    io: 'auto',
    ioEngine: 'auto',
    compression: 'auto',
    policy: policy.name,
    memory,
    mappableBytes: Math.max(0, Math.floor(usableBytes / 2) - memory),
    memtableBytes,
    tableBytes: Math.max(Math.floor(memtableBytes / 2), MIN_TUNED_BYTES),
    segmentBytes: memtableBytes,
    // Several stores and a busy server must fit beside it.
    maxOpenFiles: Math.min(Math.ceil(Session.descriptorLimit() / 16), 4096),
    threads: Math.min(Math.ceil(availableParallelism() / 2), 4),
    ...explicit,
  }
}

export function checkOptions(options: unknown = {}): Settings {
  const given = checkFields(options, 'The options', NAMES)
  const flag = (name: string, otherwise: boolean): boolean =>
    given[name] === undefined ? otherwise : checkBoolean(given[name], `The option ${name}`)

  const explicit = explicitOptions(given)
  const policy = checkPolicy(
    given.compaction === undefined ? 'adaptive' : given.compaction,
    'The option compaction',
  )
  if (given.compaction !== undefined) explicit.policy = policy.name
  return {
    request: {
      ...completeOptions(explicit, policy),
      createIfMissing: flag('createIfMissing', true),
      errorIfExists: flag('errorIfExists', false),
    },
    explicit,
    policy,
    keys: keyCodec(given.keyEncoding),
    values: valueCodec(given.valueEncoding),
    sync: flag('sync', false),
  }
}

/** A store that the process has open keeps its options. */
export function conflictOf(
  explicit: Partial<EngineOptions>,
  actual: EngineOptions,
): VarveError | undefined {
  for (const [field, value] of Object.entries(explicit)) {
    const inForce = actual[field as keyof EngineOptions]
    if (value === inForce) continue
    const name =
      field === 'policy' ? 'compaction' : field in TUNING_BOUNDS ? `tuning.${field}` : field
    return invalidArgument(
      `The option ${name} is ${value}, but this process has the store open with ${inForce}. ` +
        'Leave it out, or close the store first.',
    )
  }
  return undefined
}
