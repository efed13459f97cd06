/** What has been released. Names may be added to the library, but none of these may go. */
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { PassThrough } from 'node:stream'
import { openReplica } from 'varve/crdt'
import { KeyvVarve } from 'varve/keyv'
import { VarveLevel } from 'varve/level'
import { POLICIES, Simulator } from 'varve/policies'
import { serve } from 'varve/server'
import { expect, test } from 'vitest'
import { CHECKOUT } from './support/package'
import { openTemp, tempDirectory } from './support/stores'

const read = (file: string) => readFileSync(join(CHECKOUT, file), 'utf8')
const words = (text: string) => text.match(/[\w@-]+/g) ?? []
const without = (released: string, has: (name: string) => boolean) =>
  words(released).filter((name) => !has(name))

const ENTRY_POINTS = {
  '.': {
    values: 'destroy open openSync repair toPrometheus VarveError verify',
    types: `Change ChangeFeed ChangesOptions Checkpoint CheckpointOptions Compression CustomEncoding
      Database DeleteKeyBounds ErrorCode Estimate FindOptions IoEngine IoMode KeyBounds KeyEncoding
      KeyOf Keyspace KeyspaceOptions MergeOperator OpenOptions Operand Operation OrderedKey Output
      Overdue PointIndex PolicyName Problem PrometheusOptions PutAttributes PutOptions Range
      RangeOptions RepairReport Snapshot Stats StoreEvents SuspectRange Transaction
      TransactionOptions Tuning ValueEncoding ValueOf Verification Version Versions VersionsOptions
      View WarmCache When WriteOptions`,
  },
  './policies': {
    values: `adaptive append garnering hotCold leveled linkMerge nested partitioned sideLog
      singlePath skip spill temporal POLICIES advise Simulator ALL_KEYS END_OF_KEYS bytesIn dividers
      hull isReserved nodesIn overlaps slicesIn totalBytes`,
    types: `AdaptiveOptions AppendOptions GarneringOptions HotColdOptions LeveledOptions
      LinkMergeOptions NestedOptions PartitionedOptions SideLogOptions SinglePathOptions SkipOptions
      SpillOptions TemporalOptions PolicyName Advice Workload JobRecord SimulatorOptions
      SimulatorStats Bypass Garbage Heat KeyRange Level MergeStep Mix Plan Policy RunningMerge
      Selection Slice Step TableUse TreeNode TreeView`,
  },
  './level': {
    values: 'VarveLevel',
    types: `AdditionalIteratorOptions BatchOperation BatchOptions ChainedBatch
      ChainedBatchWriteOptions DatabaseOptions DelOptions GetManyOptions GetOptions HasManyOptions
      HasOptions Iterator IteratorOptions KeyIterator KeyIteratorOptions OpenOptions PutOptions
      Snapshot StartEndOptions ValueIterator ValueIteratorOptions`,
  },
  './keyv': { values: 'KeyvVarve', types: 'KeyvVarveOptions' },
  './server': {
    values: 'serve',
    types:
      'Answer EtcdOptions Invocation Limits ServeOptions Server ServerFunction StoreOptions TlsOptions',
  },
  './crdt': {
    values: 'openReplica Replica',
    types: 'AddWinsSet Counter Exchange ExchangeOptions Register ReplicaOptions',
  },
}

const ERROR_CODES = `INVALID_ARGUMENT TOO_LARGE NOT_FOUND EXISTS LOCKED CLOSED READ_ONLY CONFLICT
  HISTORY_GONE DECODE CORRUPTION IO NO_SPACE UNSUPPORTED`

const POLICY_NAMES = `adaptive append garnering hot-cold leveled link-merge nested partitioned
  side-log single-path skip spill temporal`

const withTwins = (names: string) => words(names).map((name) => `${name} ${name}Sync`)
const READS = `${withTwins('get has getMany count')} range keys values`
const WRITES = `${withTwins('put delete merge batch deleteRange')}`
const KEYSPACE = `${READS} ${WRITES} ${withTwins('compareAndSwap transaction purge close')} name
  asOf versions findLater snapshot changes estimate tree flush compact setCompaction settle
  @dispose @asyncDispose`

/** `@iterator` stands for `Symbol.iterator`, and so on. */
function expectMembers(object: object, members: string): void {
  const keyOf = (name: string) => (name.startsWith('@') ? Symbol[name.slice(1)] : name)
  expect(without(members, (name) => keyOf(name) in object)).toEqual([])
}

test.for(Object.entries(ENTRY_POINTS))('%s exports its names', ([entry, { values, types }]) => {
  const loaded = createRequire(__filename)(join('varve', entry))
  expect(without(values, (name) => loaded[name] !== undefined)).toEqual([])

  const declarations = read(JSON.parse(read('package.json')).exports[entry].types)
  const exports = declarations.match(/^export (type )?\{[^}]*\}|^export (declare )?\w+ \w+/gm) ?? []
  const declared = exports.flatMap(words)
  expect(without(`${values} ${types}`, (name) => declared.includes(name))).toEqual([])
})

test('errors have their codes, and policies their names', () => {
  const declarations = read('dist/errors.d.ts')
  expect(without(ERROR_CODES, (code) => declarations.includes(`'VARVE_${code}'`))).toEqual([])
  expectMembers(POLICIES, POLICY_NAMES)
})

test('a store, and all that it gives, have their members', async () => {
  const db = await openTemp({ volatile: true, history: { retain: Infinity } })
  expectMembers(
    db,
    `${KEYSPACE} ${withTwins('keyspace refresh')} seq sync resume verify checkpoint keyspaces
    dropKeyspace stats on once off removeListener`,
  )
  expectMembers(db.keyspaceSync('other'), KEYSPACE)
  expectMembers(db.snapshot(), `${READS} close @dispose`)
  db.transactionSync((tx) => expectMembers(tx, `${READS} ${WRITES} keyspace`))
  const rows = 'toArray toArrayAsync close @iterator @asyncIterator @dispose'
  expectMembers(db.range(), `${rows} next return seek`)
  expectMembers(db.versions(), rows)
  expectMembers(db.changes(), 'seq next return close @asyncIterator @dispose')
})

test('the classes of the other entry points have their members', async () => {
  expectMembers(
    new Simulator('leveled'),
    'put delete get seek flush settle setCompaction stats jobs view',
  )
  expectMembers(VarveLevel, 'destroy repair')
  expectMembers(VarveLevel.prototype, 'location approximateSize compactRange getProperty')
  expectMembers(
    KeyvVarve.prototype,
    'namespace get getMany has hasMany set delete clear iterator disconnect',
  )

  await using server = await serve({ path: tempDirectory(), port: 0 })
  expectMembers(server, 'host port close @asyncDispose')

  await using replica = await openReplica(await openTemp({ volatile: true }))
  expectMembers(replica, 'id counter growOnlyCounter register set connect close @asyncDispose')
  expectMembers(replica.counter('counter'), 'add value')
  expectMembers(replica.register('register'), 'get set')
  expectMembers(replica.set('set'), 'add delete has values @asyncIterator')
  expectMembers(replica.connect(new PassThrough()), 'closed flush close @asyncDispose')
})
