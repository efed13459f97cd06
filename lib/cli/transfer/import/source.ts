import { messageOf } from '../../../errors'
import { MAX_KEY_BYTES, MAX_VALUE_BYTES, tooLarge } from '../../../limits'
import type { Entry } from '../exported-row'

export interface SourceEntry extends Entry {
  /** Where its record starts, if the source has lines. */
  line?: number
}

export interface Source {
  entries: AsyncIterable<SourceEntry>
  /** How much has been read, from 0 to 1. It is absent if the size is unknown. */
  share?: (() => number | Promise<number>) | undefined
}

export class BadRecord extends Error {
  constructor(line: number, reason: string) {
    super(`Line ${line}: ${reason}`)
  }
}

/** Makes the entry of the record at `line`, and blames that line for whatever fails. */
export function entryAt(line: number, make: () => Entry): SourceEntry {
  try {
    const { key, value, expiresAt, deleteKey } = make()
    if (key.length > MAX_KEY_BYTES) throw tooLarge('key', MAX_KEY_BYTES)
    if (value.length > MAX_VALUE_BYTES) throw tooLarge('value', MAX_VALUE_BYTES)
    return { key, value, expiresAt, deleteKey, line }
  } catch (error) {
    throw new BadRecord(line, messageOf(error))
  }
}
