/** The entry point `varve/policies`. */
export { leveled, type LeveledOptions } from './leveled'
export { ALL_KEYS, END_OF_KEYS } from '../geometry'
export type {
  Garbage,
  KeyRange,
  Level,
  MergeStep,
  Plan,
  Policy,
  RunningMerge,
  Selection,
  Slice,
  Step,
  TreeNode,
  TreeView,
} from '../policy'
