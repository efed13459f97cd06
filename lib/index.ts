import './bridge/bundling'

export { destroy, open, openSync } from './database/open'
export { repair, verify } from './database/repair'
export { type ErrorCode, VarveError } from './errors'
export { type PrometheusOptions, toPrometheus } from './metrics'

export type {
  Compression,
  IoEngine,
  IoMode,
  MergeOperator,
  PointIndex,
  WarmCache,
} from './bridge/option-types'
export type { Checkpoint, Estimate, Problem } from './bridge/types'
export type {
  CustomEncoding,
  KeyEncoding,
  KeyOf,
  OrderedKey,
  Output,
  ValueEncoding,
  ValueOf,
} from './codec'
export type { Overdue } from './compaction/duty-watch'
export type { PolicyName } from './compaction/policies/by-name'
export type { Operand, Operation } from './database/batch'
export type { KeyBounds } from './database/bounds'
export type { Change } from './database/change'
export type { ChangeFeed, ChangesOptions } from './database/change-feed'
export type { CheckpointOptions, Database } from './database/database'
export type { DeleteKeyBounds } from './database/delete-keys'
export type { StoreEvents } from './database/events'
export type { FindOptions } from './database/find-later'
export type { When } from './database/instant'
export type { Keyspace } from './database/keyspace'
export type { KeyspaceOptions } from './database/keyspace-options'
export type { PutAttributes, PutOptions, WriteOptions } from './database/operations'
export type { OpenOptions, Tuning } from './database/options'
export type { Range, RangeOptions } from './database/range'
export type { RepairReport, SuspectRange, Verification } from './database/repair'
export type { Stats } from './database/stats'
export type { Version, Versions, VersionsOptions } from './database/versions'
export type { Snapshot, View } from './database/view'
export type { TransactionOptions } from './transaction/run'
export type { Transaction } from './transaction/transaction'
