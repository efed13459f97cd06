import type { Call } from '../call'
import { Hash } from '../data/hash'
import { ReplyError, wrongArity } from '../errors'
import { array, bulk, bulkOrNil, flag, integer, map, OK } from '../protocol/replies'
import { fitsInt64, parseInt64 } from './arguments'
import { type Arguments, type Definitions, reading, writing } from './command'
import { parseCursor, parseScanOptions } from './scan-options'

function set({ data }: Call, [name, key, ...pairs]: Arguments): number {
  if (pairs.length % 2 !== 0) throw wrongArity(name.toLowerCase())
  return new Hash(data, key).set(pairs)
}

function increment({ data }: Call, [, key, field, text]: Arguments): string {
  const amount = parseInt64(text)
  const hash = new Hash(data, key)
  const sum = parseInt64(hash.get(field) ?? '0', 'hash value is not an integer') + amount
  if (!fitsInt64(sum)) throw new ReplyError('ERR increment or decrement would overflow')
  hash.set([field, `${sum}`])
  return integer(sum)
}

function getAll(call: Call, [, key]: Arguments): string {
  const pairs: [string, string][] = []
  for (const row of new Hash(call.data, key).rows({}))
    pairs.push([call.counted(row.key), call.counted(bulk(row.value))])
  return map(pairs, call.protocol)
}

function column(call: Call, key: string, which: 'key' | 'value'): string {
  const found: string[] = []
  for (const row of new Hash(call.data, key).rows({ keysOnly: which === 'key' }))
    found.push(call.counted(bulk(row[which])))
  return array(found)
}

function scan(call: Call, [, key, cursorText, ...options]: Arguments): string {
  const { cursors } = call.context
  const cursor = parseCursor(cursorText)
  const hash = new Hash(call.data, key)
  const { glob, count } = parseScanOptions(hash.size > 0 ? options : [], false)
  const rest = { prefix: glob.prefix, from: cursors.resume(cursor), expected: count + 1 }
  const found: string[] = []
  let [seen, next] = [0, 0]
  for (const row of hash.rows(rest)) {
    if (seen++ === count) {
      next = cursors.save(row.key, cursor)
      break
    }
    if (glob.matches(row.key))
      found.push(call.counted(bulk(row.key)), call.counted(bulk(row.value)))
  }
  return array([bulk(String(next)), array(found)])
}

export const hashCommands: Definitions = {
  hset: writing(-4, (call, request) => integer(set(call, request))),
  hmset: writing(-4, (call, request) => {
    set(call, request)
    return OK
  }),
  hsetnx: writing(4, ({ data }, [, key, field, value]) => {
    const hash = new Hash(data, key)
    return flag(!hash.has(field) && hash.set([field, value]) > 0)
  }),
  hincrby: writing(4, increment),
  hdel: writing(-3, ({ data }, [, key, ...fields]) => integer(new Hash(data, key).delete(fields))),
  hget: reading(3, ({ data, protocol }, [, key, field]) =>
    bulkOrNil(new Hash(data, key).get(field), protocol),
  ),
  hmget: reading(-3, (call, [, key, ...fields]) => {
    const hash = new Hash(call.data, key)
    return array(fields.map((field) => call.counted(bulkOrNil(hash.get(field), call.protocol))))
  }),
  hexists: reading(3, ({ data }, [, key, field]) => flag(new Hash(data, key).has(field))),
  hlen: reading(2, ({ data }, [, key]) => integer(new Hash(data, key).size)),
  hgetall: reading(2, getAll),
  hkeys: reading(2, (call, [, key]) => column(call, key, 'key')),
  hvals: reading(2, (call, [, key]) => column(call, key, 'value')),
  hscan: reading(-3, scan),
}
