/** The options that a store remembers for a keyspace. */
import type { Charter } from '../bridge/option-types'
import { checkFields, checkInteger, type Fields } from '../checks'
import { invalidArgument } from '../errors'
import { FOREVER_MS } from '../limits'
import { checkMs } from './expiry'
import { checkPath } from './path'

export interface CharterOptions {
  /**
   * Keeps every version for `retain` milliseconds, which may be `Infinity`. Old ones move to
   * `archiveDir`, if there is one. The store remembers it until it is given `false`.
   */
  history?: { retain: number; archiveDir?: string | URL } | false
  /**
   * Deleted, overwritten and expired data leaves every file within this many milliseconds. The
   * store remembers it until it is given `Infinity`.
   */
  eraseWithin?: number
  /** Pages in a delete tile, from 1 to 16. The store remembers it. */
  tilePages?: number
}

export const CHARTER_NAMES = [
  'history',
  'eraseWithin',
  'tilePages',
] satisfies (keyof CharterOptions)[]

const MAX_TILE_PAGES = 16

function explicitHistory(history: unknown, isVolatile: boolean): Partial<Charter> {
  if (history === false) return { history: 0 }
  const { retain, archiveDir } = checkFields(history, 'The option history', [
    'retain',
    'archiveDir',
  ])
  const explicit = { history: checkMs(retain, 'The option history.retain') }
  if (archiveDir === undefined) return explicit
  if (isVolatile) throw invalidArgument('The option volatile cannot go with history.archiveDir.')
  return { ...explicit, archiveDir: checkPath(archiveDir, 'The option history.archiveDir') }
}

export function explicitCharter(given: Fields, isVolatile: boolean): Partial<Charter> {
  const explicit = given.history === undefined ? {} : explicitHistory(given.history, isVolatile)
  if (given.eraseWithin !== undefined) {
    const ms = checkMs(given.eraseWithin, 'The option eraseWithin')
    explicit.eraseWithin = ms < FOREVER_MS ? ms : 0
  }
  if (given.tilePages !== undefined)
    explicit.tilePages = checkInteger(given.tilePages, 'The option tilePages', 1, MAX_TILE_PAGES)
  if (explicit.history && explicit.eraseWithin)
    throw invalidArgument(
      'The option history keeps deleted data, so it cannot go with eraseWithin.',
    )
  return explicit
}
