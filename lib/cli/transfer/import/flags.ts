import type { JsonFlag, KeyspaceFlag } from '../../flags'

export interface ImportFlags extends JsonFlag, KeyspaceFlag {
  key?: string[]
  format?: 'json' | 'jsonl' | 'csv' | 'tsv'
  encoding?: string
  delimiter?: string
  headerLine?: number
  exactHeader?: true
  /** Undefined leaves it to the look of the file. */
  trim?: boolean
  quotes: boolean
  ragged?: true
}

/** The flags of `flags` that only a table has a use for, as they are typed. */
export function tableFlagsIn(flags: ImportFlags): string[] {
  return given({
    '--delimiter': flags.delimiter,
    '--header-line': flags.headerLine,
    '--exact-header': flags.exactHeader,
    '--trim': flags.trim,
    '--no-trim': flags.trim === false,
    '--no-quotes': !flags.quotes,
    '--ragged': flags.ragged,
  })
}

/** Those that only a file has a use for. */
export function fileFlagsIn(flags: ImportFlags): string[] {
  const own = given({ '--key': flags.key, '--format': flags.format, '--encoding': flags.encoding })
  return [...own, ...tableFlagsIn(flags)]
}

function given(values: Record<string, unknown>): string[] {
  return Object.keys(values).filter((flag) => values[flag])
}
