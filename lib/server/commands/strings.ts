import type { Call } from '../call'
import { ReplyError, syntaxError, wrongArity } from '../errors'
import type { Request } from '../protocol/parser'
import { array, bulk, bulkOrNil, flag, integer, nil, OK } from '../protocol/replies'
import { parseAmount, parseExpiry, TIME_UNITS, word } from './arguments'
import {
  type Arguments,
  type Definitions,
  type KeyPositions,
  ONLY_KEYS,
  reading,
  writing,
} from './command'

const KEYS_AND_VALUES: KeyPositions = [1, -1, 2]

/** Of each group, a command may have one option, though it may repeat that one. */
interface Options {
  condition?: 'NX' | 'XX'
  expiry?: keyof typeof TIME_UNITS | 'KEEPTTL' | 'PERSIST'
  time?: string
  get?: boolean
}

const isTimeUnit = (name: string): name is keyof typeof TIME_UNITS =>
  Object.hasOwn(TIME_UNITS, name)

function parseOptions(request: Request, command: 'set' | 'getex'): Options {
  const isSet = command === 'set'
  const options: Options = {}
  const choose = <T>(chosen: T | undefined, name: T): T => {
    if (chosen !== undefined && chosen !== name) throw syntaxError()
    return name
  }
  for (let at = isSet ? 3 : 2; at < request.length; at++) {
    const name = word(request[at])
    if (isSet && (name === 'NX' || name === 'XX')) {
      options.condition = choose(options.condition, name)
    } else if (isSet && name === 'GET') {
      options.get = true
    } else if ((isSet && name === 'KEEPTTL') || (!isSet && name === 'PERSIST')) {
      options.expiry = choose(options.expiry, name)
    } else if (isTimeUnit(name) && at + 1 < request.length) {
      options.expiry = choose(options.expiry, name)
      options.time = request[++at]
    } else {
      throw syntaxError()
    }
  }
  return options
}

function expiryIn({ expiry, time }: Options, command: string): number {
  return expiry && isTimeUnit(expiry) ? parseExpiry(time, TIME_UNITS[expiry], command) : Infinity
}

const valueReply = (call: Call, value: string | undefined) =>
  call.counted(bulkOrNil(value, call.protocol))

function set(call: Call, request: Arguments): string {
  const { data } = call
  const key = request[1]
  if (request.length === 3) {
    data.setString(key, request[2])
    return OK
  }
  const options = parseOptions(request, 'set')
  const given = expiryIn(options, 'set')
  const previous = options.get ? valueReply(call, data.string(key)) : undefined
  if (options.condition && data.has(key) !== (options.condition === 'XX'))
    return previous ?? nil(call.protocol)
  data.setString(key, request[2], options.expiry === 'KEEPTTL' ? data.expiryOf(key) : given)
  return previous ?? OK
}

function getex(call: Call, request: Arguments): string {
  const { data } = call
  const key = request[1]
  const options = parseOptions(request, 'getex')
  const value = data.string(key)
  if (value !== undefined && options.expiry) {
    const expiresAt = expiryIn(options, 'getex')
    if (expiresAt !== Infinity || data.expiryOf(key) !== Infinity) data.setExpiry(key, expiresAt)
  }
  return valueReply(call, value)
}

function setMany({ data }: Call, request: Request, name: string, onlyIfNew: boolean): boolean {
  if (request.length % 2 === 0) throw wrongArity(name)
  if (onlyIfNew && request.some((key, at) => at % 2 === 1 && data.has(key))) return false
  for (let at = 1; at < request.length; at += 2)
    data.setString(request[at] ?? '', request[at + 1] ?? '')
  return true
}

function append({ data, context }: Call, [, key, suffix]: Arguments): string {
  const { value = '', expiresAt } = data.stringRow(key) ?? {}
  if (value.length + suffix.length > context.limits.requestBytes)
    throw new ReplyError('ERR string exceeds maximum allowed size (proto-max-bulk-len)')
  data.setString(key, value + suffix, expiresAt)
  return integer(value.length + suffix.length)
}

function getRange(call: Call, [, key, first, last]: Arguments): string {
  const [start, end] = [parseAmount(first), parseAmount(last)]
  const value = call.data.string(key) ?? ''
  if (start < 0 && end < 0 && start > end) return bulk('')
  const place = (offset: number) => Math.max(0, offset < 0 ? value.length + offset : offset)
  return valueReply(call, value.slice(place(start), place(end) + 1))
}

const setWithExpiry = (name: string, unit: keyof typeof TIME_UNITS) =>
  writing(4, ({ data }, [, key, time, value]) => {
    data.setString(key, value, parseExpiry(time, TIME_UNITS[unit], name))
    return OK
  })

export const stringCommands: Definitions = {
  get: reading(2, (call, request) => valueReply(call, call.data.string(request[1]))),
  mget: reading(
    -2,
    (call, [, ...keys]) =>
      array(keys.map((key) => valueReply(call, call.data.draft.strings.get(key)))),
    ONLY_KEYS,
  ),
  strlen: reading(2, ({ data }, [, key]) => integer(data.string(key)?.length ?? 0)),
  getrange: reading(4, getRange),
  set: writing(-3, set),
  setex: setWithExpiry('setex', 'EX'),
  psetex: setWithExpiry('psetex', 'PX'),
  setnx: writing(3, (call, request) => flag(setMany(call, request, 'setnx', true))),
  getset: writing(3, (call, [name, key, value]) => set(call, [name, key, value, 'GET'])),
  getex: writing(-2, getex),
  getdel: writing(2, (call, [, key]) => {
    const value = call.data.string(key)
    if (value !== undefined) call.data.delete(key)
    return valueReply(call, value)
  }),
  mset: writing(
    -3,
    (call, request) => {
      setMany(call, request, 'mset', false)
      return OK
    },
    KEYS_AND_VALUES,
  ),
  msetnx: writing(
    -3,
    (call, request) => flag(setMany(call, request, 'msetnx', true)),
    KEYS_AND_VALUES,
  ),
  append: writing(3, append),
}
