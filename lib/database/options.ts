import { availableParallelism, totalmem } from 'node:os'
import type {
  EngineOptions,
  IoEngine,
  IoMode,
  OpenRequest,
  StoreRequest,
} from '../bridge/option-types'
import { Session } from '../bridge/session'
import { checkFields, checkInteger, type Fields } from '../checks'
import type { KeyEncoding, ValueEncoding } from '../codec'
import { invalidArgument } from '../errors'
import { DEFAULT_MEMORY, GiB, MiB, MIN_MEMORY, MIN_TUNED_BYTES } from '../limits'
import { checkMs } from './expiry'
import {
  explicitChoices,
  KEYSPACE_NAMES,
  type KeyspaceOptions,
  type KeyspaceSettings,
  keyspaceSettings,
  optionalFlag,
} from './keyspace-options'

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
> extends KeyspaceOptions<KE, VE> {
  /** One ceiling, in bytes, for memtables, cache, filters and indexes. The default is 256 MiB. */
  memory?: number
  io?: IoMode
  ioEngine?: IoEngine
  /** Works beside a writing process, and sees its later writes after `refresh()`. */
  readOnly?: boolean
  /** Keeps the store in memory, until its last handle closes. The path is only its name. */
  volatile?: boolean
  errorIfExists?: boolean
  tuning?: Tuning
  /** How many milliseconds the feed keeps every commit. The store remembers it. */
  changes?: { retain?: number }
}

/** Options that have been checked and completed. */
export interface Settings extends KeyspaceSettings {
  request: OpenRequest
  explicit: Partial<EngineOptions>
}

const NAMES = [
  ...KEYSPACE_NAMES,
  'memory',
  'io',
  'ioEngine',
  'readOnly',
  'volatile',
  'errorIfExists',
  'tuning',
  'changes',
] satisfies (keyof OpenOptions)[]

const CHOICES = {
  io: ['auto', 'mmap', 'direct', 'buffered'],
  ioEngine: ['auto', 'io_uring', 'aio', 'threads'],
} as const

const TUNING_BOUNDS = {
  memtableBytes: [MIN_TUNED_BYTES, GiB],
  tableBytes: [MIN_TUNED_BYTES, 4 * GiB],
  segmentBytes: [MIN_TUNED_BYTES, 4 * GiB],
  maxOpenFiles: [1, 1_000_000],
  threads: [1, 64],
} as const satisfies Record<keyof Tuning, readonly [number, number]>

/** As users know the options that the engine calls otherwise. */
const USERS_NAMES: Record<string, string> = {
  policy: 'compaction',
  mediumBytes: 'values.medium',
  largeBytes: 'values.large',
  retain: 'changes.retain',
  history: 'history.retain',
  archiveDir: 'history.archiveDir',
}

export function usersNameOf(field: string): string {
  return USERS_NAMES[field] ?? (field in TUNING_BOUNDS ? `tuning.${field}` : field)
}

function explicitOptions(given: Fields): Partial<StoreRequest> {
  const explicit = explicitChoices(given, CHOICES)
  if (given.memory !== undefined)
    explicit.memory = checkInteger(given.memory, 'The option memory', MIN_MEMORY)
  if (given.changes !== undefined) {
    const { retain } = checkFields(given.changes, 'The option changes', ['retain'])
    if (retain !== undefined) explicit.retain = checkMs(retain, 'The option changes.retain', true)
  }
  if (given.tuning === undefined) return explicit
  const tuning = checkFields(given.tuning, 'The option tuning', Object.keys(TUNING_BOUNDS))
  for (const [name, [min, max]] of Object.entries(TUNING_BOUNDS)) {
    if (tuning[name] !== undefined)
      explicit[name] = checkInteger(tuning[name], `The option tuning.${name}`, min, max)
  }
  return explicit
}

function memtableBytesOf(
  explicit: Partial<StoreRequest>,
  memory: number,
  isVolatile: boolean,
): number {
  // Three may exist at once. The cache needs the rest, and a volatile store's files too.
  const [usual, most] = isVolatile ? [32, 16] : [8, 4]
  const bytes =
    explicit.memtableBytes ??
    Math.min(Math.max(Math.floor(memory / usual), MIN_TUNED_BYTES), 128 * MiB)
  if (bytes <= memory / most) return bytes
  const share = isVolatile ? 'sixteenth' : 'quarter'
  throw invalidArgument(
    `The option tuning.memtableBytes must be at most a ${share} of memory, which is ${memory}.`,
  )
}

function completeOptions(
  explicit: Partial<StoreRequest>,
  readOnly: boolean,
  volatile: boolean,
): StoreRequest {
  const memory = explicit.memory ?? DEFAULT_MEMORY
  const memtableBytes = memtableBytesOf(explicit, memory, volatile)
  // A container's limit counts mapped pages too.
  const usableBytes = Math.min(totalmem(), process.constrainedMemory() || Infinity)
  return {
    io: volatile ? 'mmap' : 'auto',
    ioEngine: 'auto',
    readOnly,
    volatile,
    memory,
    mappableBytes: Math.max(0, Math.floor(usableBytes / 2) - memory),
    memtableBytes,
    tableBytes: Math.max(Math.floor(memtableBytes / 2), MIN_TUNED_BYTES),
    segmentBytes: memtableBytes,
    // Several stores and a busy server must fit beside it.
    maxOpenFiles: Math.min(Math.ceil(Session.descriptorLimit() / 16), 4096),
    threads: Math.min(Math.ceil(availableParallelism() / 2), 4),
    lockToken: 0,
    ...explicit,
  }
}

/** `clashes` says of each other option whether it asks for what `option` rules out. */
function refuseClashes(option: string, clashes: Record<string, boolean | undefined>): void {
  const other = Object.keys(clashes).find((name) => clashes[name])
  if (other) throw invalidArgument(`The option ${option} cannot go with ${other}.`)
}

export function checkOptions(options: unknown = {}): Settings {
  const given = checkFields(options, 'The options', NAMES)
  const [readOnly = false, volatile = false, errorIfExists = false] = [
    'readOnly',
    'volatile',
    'errorIfExists',
  ].map((name) => optionalFlag(given, name))
  const explicit = explicitOptions(given)
  const keyspace = keyspaceSettings(given, volatile)
  if (readOnly) {
    const changes = explicit.retain !== undefined
    refuseClashes('readOnly', {
      volatile,
      errorIfExists,
      createIfMissing: keyspace.creates,
      changes,
    })
  }
  if (volatile) refuseClashes('volatile', { io: explicit.io !== undefined })
  return {
    ...keyspace,
    request: {
      ...keyspace.request,
      ...completeOptions(explicit, readOnly, volatile),
      createIfMissing: keyspace.creates ?? !readOnly,
      errorIfExists,
    },
    explicit: { ...keyspace.explicit, ...explicit },
  }
}
