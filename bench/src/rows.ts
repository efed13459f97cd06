import type { SuiteName } from './config.js'

export interface Row {
  label: string
  suite: SuiteName
  /** The first ratio to reach over the best peer. */
  floor?: number
  target?: number
  /** The figure is a time, so less is better and the target is a ceiling. */
  isTime?: boolean
}

const rows = {
  load: { label: 'load', suite: 'load', floor: 3, target: 5 },
  ingest: { label: 'ingest', suite: 'ingest', floor: 2, target: 4 },
  'worst-batch': { label: 'worst batch', suite: 'ingest', target: 0.5, isTime: true },
  put1: { label: 'put ×1', suite: 'put', floor: 3, target: 4 },
  put64: { label: 'put ×64', suite: 'put', floor: 5, target: 10 },
  durable64: { label: 'durable ×64', suite: 'put', floor: 2, target: 3 },
  getSync: { label: 'getSync', suite: 'load', floor: 0.7, target: 1.5 },
  miss: { label: 'miss', suite: 'load', floor: 1, target: 2 },
  get64: { label: 'get ×64', suite: 'load', floor: 0.7, target: 1.5 },
  scan: { label: 'scan', suite: 'load', floor: 1, target: 2 },
  seek: { label: 'seek + 20', suite: 'load', floor: 0.5, target: 1.2 },
  mixed: { label: 'mixed', suite: 'load', floor: 4, target: 8 },
  cold64: { label: 'cold get ×64', suite: 'cold', floor: 1.5, target: 2.5 },
  large: { label: 'large', suite: 'large', target: 3 },
  'ycsb-a': { label: 'YCSB A', suite: 'ycsb' },
  'ycsb-b': { label: 'YCSB B', suite: 'ycsb' },
  'ycsb-c': { label: 'YCSB C', suite: 'ycsb' },
  'ycsb-d': { label: 'YCSB D', suite: 'ycsb' },
  'ycsb-e': { label: 'YCSB E', suite: 'ycsb' },
  'ycsb-f': { label: 'YCSB F', suite: 'ycsb' },
} satisfies Record<string, Row>

export type RowId = keyof typeof rows

/** Every row, in the order of the report. */
export const ROWS: Record<RowId, Row> = rows
export const ROW_IDS = Object.keys(rows) as RowId[]
