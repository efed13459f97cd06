import type { Call } from '../call'
import { idText, Stream, type Trim } from '../data/stream'
import { ReplyError, syntaxError, wrongArity } from '../errors'
import type { Request } from '../protocol/parser'
import { array, bulk, integer, nil } from '../protocol/replies'
import { parseAmount, word } from './arguments'
import { type Arguments, type Definitions, writing } from './command'
import { nextId, parseId, parseWantedId, type WantedId } from './stream-ids'

interface Options {
  trim: Trim | undefined
  mayCreate: boolean
  wanted: WantedId
  /** Where the fields of XADD start. */
  end: number
}

const badOptions = (reason: string) => new ReplyError(`ERR syntax error, ${reason}`)

function parseCount(text: string | undefined, name: string): number {
  const count = parseAmount(text)
  if (count < 0) throw new ReplyError(`ERR The ${name} argument must be >= 0.`)
  return count
}

/** XADD and XTRIM have the same options, and those of XADD end at its id. */
function parseOptions(request: Request, adds: boolean): Options {
  const options: Options = { trim: undefined, mayCreate: true, wanted: {}, end: Infinity }
  let limit: number | undefined
  let isApproximate = false
  for (let at = 2; at < request.length && options.end === Infinity; at++) {
    const name = word(request[at])
    const following = request.length - at - 1
    if ((name === 'MAXLEN' || name === 'MINID') && following > 0) {
      if (options.trim)
        throw badOptions('MAXLEN and MINID options at the same time are not compatible')
      if (following > 1 && ['~', '='].includes(request[at + 1] ?? ''))
        isApproximate = request[++at] === '~'
      const threshold = request[++at] ?? ''
      options.trim =
        name === 'MAXLEN'
          ? { maxLength: parseCount(threshold, name), minId: 0n, limit: Infinity }
          : { maxLength: Infinity, minId: parseId(threshold), limit: Infinity }
    } else if (name === 'LIMIT' && following > 0) {
      limit = parseCount(request[++at], name)
    } else if (!adds) {
      throw syntaxError()
    } else if (name === 'NOMKSTREAM') {
      options.mayCreate = false
    } else {
      options.wanted = parseWantedId(request[at] ?? '')
      options.end = at + 1
    }
  }
  if (limit && !options.trim)
    throw badOptions('LIMIT cannot be used without specifying a trimming strategy')
  if (!adds && !options.trim) throw badOptions('XTRIM must be called with a trimming strategy')
  if (limit !== undefined && !isApproximate)
    throw badOptions('LIMIT cannot be used without the special ~ option')
  if (limit && options.trim) options.trim.limit = limit
  return options
}

function add({ data, protocol }: Call, request: Arguments): string {
  const key = request[1]
  const { trim, mayCreate, wanted, end } = parseOptions(request, true)
  const fields = request.slice(end)
  if (fields.length === 0 || fields.length % 2 === 1) throw wrongArity('xadd')
  if (wanted.id === 0n)
    throw new ReplyError('ERR The ID specified in XADD must be greater than 0-0')
  const found = Stream.find(data, key)
  if (!found && !mayCreate) return nil(protocol)
  const id = nextId(wanted, found?.lastId ?? 0n)
  const stream = found ?? Stream.start(data, key)
  stream.add({ id, fields: array(fields.map(bulk)) })
  if (trim) stream.trim(trim)
  stream.save()
  return bulk(idText(id))
}

function trim({ data }: Call, request: Arguments): string {
  const options = parseOptions(request, false)
  const stream = Stream.find(data, request[1])
  const count = stream && options.trim ? stream.trim(options.trim) : 0
  if (count > 0) stream?.save()
  return integer(count)
}

function remove({ data }: Call, [, key, ...texts]: Arguments): string {
  const stream = Stream.find(data, key)
  if (!stream) return integer(0)
  const ids = texts.map((text) => parseId(text))
  const count = ids.filter((id) => stream.delete(id)).length
  if (count > 0) stream.save()
  return integer(count)
}

export const streamWriteCommands: Definitions = {
  xadd: writing(-5, add),
  xtrim: writing(-4, trim),
  xdel: writing(-3, remove),
}
