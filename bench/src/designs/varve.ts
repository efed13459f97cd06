/** The package under test, as built in this repository. */
export * from '../../../dist/compaction/policies/index.js'
export { open } from '../../../dist/index.js'
export type { Database, OpenOptions, Stats, StoreEvents } from '../../../dist/index.js'
