import { idOf, MAX_ID, MAX_PART, msOf, type StreamId } from '../data/stream'
import { ReplyError } from '../errors'

const ID = /^\+?(\d{1,64})(?:-\+?(\d{1,64}))?$/

const invalidId = () => new ReplyError('ERR Invalid stream ID specified as stream command argument')

/** `sequence` is for an id that has only its milliseconds. */
export function parseId(text: string, sequence = 0n): StreamId {
  const [, ms, given] = ID.exec(text) ?? []
  if (ms === undefined) throw invalidId()
  const parts = [BigInt(ms), given === undefined ? sequence : BigInt(given)] as const
  if (parts.some((part) => part > MAX_PART)) throw invalidId()
  return idOf(...parts)
}

/** An end of a range, as the id that is the last to be included. */
export function parseEnd(text: string, end: 'start' | 'end'): StreamId {
  if (text === '-') return 0n
  if (text === '+') return MAX_ID
  const isOpen = text.length > 1 && text.startsWith('(')
  const id = parseId(isOpen ? text.slice(1) : text, end === 'start' ? 0n : MAX_PART)
  const included = !isOpen ? id : end === 'start' ? id + 1n : id - 1n
  if (included < 0n || included > MAX_ID)
    throw new ReplyError(`ERR invalid ${end} ID for the interval`)
  return included
}

/** What XADD is to make an id from. A part that is left out is for the server to choose. */
export interface WantedId {
  readonly ms?: bigint
  readonly id?: StreamId
}

export function parseWantedId(text: string): WantedId {
  if (text === '*') return {}
  if (/^[^-]*-\*$/.test(text)) return { ms: msOf(parseId(text.slice(0, -2))) }
  return { id: parseId(text) }
}

export function nextId({ ms, id }: WantedId, last: StreamId): StreamId {
  if (last === MAX_ID) {
    throw new ReplyError(
      'ERR The stream has exhausted the last possible ID, unable to add more items',
    )
  }
  const least = idOf(ms ?? BigInt(Date.now()), 0n)
  const next = id ?? (least > last ? least : last + 1n)
  if (next <= last || (ms !== undefined && msOf(next) !== ms)) {
    throw new ReplyError(
      'ERR The ID specified in XADD is equal or smaller than the target stream top item',
    )
  }
  return next
}
