import { Deferred } from '../../deferred'
import { type Call, Postponed } from '../call'
import { type Entry, idText, MAX_ID, Stream } from '../data/stream'
import { ReplyError, syntaxError } from '../errors'
import type { Request } from '../protocol/parser'
import { array, bulk, integer, map, nilArray } from '../protocol/replies'
import { parseAmount, word } from './arguments'
import { type Arguments, type Definitions, reading } from './command'
import { parseEnd, parseId } from './stream-ids'

/** A blocked read hears of writes at once, but has to look whether its shard has moved. */
const RECHECK_MS = 500

function entriesReply(call: Call, entries: Iterable<Entry>): string[] {
  return Array.from(entries, ({ id, fields }) => call.counted(array([bulk(idText(id)), fields])))
}

const range = (reverse: boolean) =>
  reading(-4, (call, [, key, first, second, ...options]) => {
    const least = parseEnd(reverse ? second : first, 'start')
    const greatest = parseEnd(reverse ? first : second, 'end')
    let count = Infinity
    for (let at = 0; at < options.length; at += 2) {
      if (word(options[at]) !== 'COUNT' || at + 1 === options.length) throw syntaxError()
      count = parseAmount(options[at + 1])
    }
    const stream = Stream.find(call.data, key)
    if (!stream) return array([])
    if (count <= 0) return nilArray(call.protocol)
    return array(entriesReply(call, stream.entries(least, greatest, count, reverse)))
  })

/** The keys of XREAD, or none if it is malformed. */
function keysToRead(request: Request): string[] {
  let at = 1
  while (at < request.length && word(request[at]) !== 'STREAMS') at += 2
  const rest = request.slice(at + 1)
  return rest.length % 2 === 0 ? rest.slice(0, rest.length / 2) : []
}

function parseReadOptions(request: Request): { count: number; blockMs: number | undefined } {
  let count = Infinity
  let blockMs: number | undefined
  for (let at = 1; at + 1 < request.length; at += 2) {
    const name = word(request[at])
    if (name === 'STREAMS') {
      if ((request.length - at) % 2 === 1) return { count, blockMs }
      throw new ReplyError(
        "ERR Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified.",
      )
    }
    if (name === 'COUNT') {
      count = Math.max(parseAmount(request[at + 1]), 0) || Infinity
    } else if (name === 'BLOCK') {
      blockMs =
        parseAmount(request[at + 1], 'timeout is not an integer or out of range') || Infinity
      if (blockMs < 0) throw new ReplyError('ERR timeout is negative')
    } else {
      break
    }
  }
  throw syntaxError()
}

function waitForWrite({ client, data }: Call, keys: readonly string[], ms: number): Promise<void> {
  const { promise, resolve } = new Deferred()
  const timer = setTimeout(resolve, Math.min(ms, RECHECK_MS))
  const stops = keys.map((key) => data.draft.notes.listen(key, resolve))
  client.wake = resolve
  return promise.then(() => {
    client.wake = undefined
    clearTimeout(timer)
    for (const stop of stops) stop()
  })
}

function read(call: Call, request: Arguments): string {
  const { client, protocol } = call
  const { count, blockMs } = parseReadOptions(request)
  const keys = keysToRead(request)
  const idsAt = request.length - keys.length
  const sources = keys.map((key, at) => {
    const stream = Stream.find(call.data, key)
    const text = request[idsAt + at] ?? ''
    return { key, stream, seen: text === '$' ? (stream?.lastId ?? 0n) : parseId(text) }
  })
  const found = sources.flatMap(({ key, stream, seen }) => {
    const entries = entriesReply(call, stream?.entries(seen + 1n, MAX_ID, count) ?? [])
    return entries.length > 0 ? [[key, array(entries)] as const] : []
  })
  if (found.length > 0) {
    if (protocol === 3) return map(found, protocol)
    return array(found.map(([key, entries]) => array([bulk(key), entries])))
  }
  if (blockMs === undefined || call.isInExec || client.isLeaving) return nilArray(protocol)
  const now = performance.now()
  client.blockedUntil ??= now + blockMs
  if (now >= client.blockedUntil) return nilArray(protocol)
  // At the next try, `$` must still mean what it does now.
  sources.forEach(({ seen }, at) => (request[idsAt + at] = idText(seen)))
  throw new Postponed(waitForWrite(call, keys, client.blockedUntil - now))
}

export const streamReadCommands: Definitions = {
  xlen: reading(2, ({ data }, [, key]) => integer(Stream.find(data, key)?.length ?? 0)),
  xrange: range(false),
  xrevrange: range(true),
  xread: reading(-4, read, keysToRead),
}
