/** The commands that walk over keys. Each sees the shards of a node as one order. */
import type { Scan } from '../../database/raw'
import type { Call } from '../call'
import type { Item } from '../data/dataset'
import { after, END_OF_KEYS, merged, startingWith } from '../data/order'
import { ReplyError, syntaxError } from '../errors'
import { MAX_KEY_LENGTH } from '../limits'
import { array, bulk, bulkOrNil } from '../protocol/replies'
import { parseAmount, word } from './arguments'
import type { Arguments, Definitions } from './command'
import { Glob } from './glob'
import { parseCursor, parseScanOptions } from './scan-options'

function itemsIn(call: Call, scan: Scan): Generator<Item, void> {
  const sources = call.routeAll(false).map((data) => data.items(scan))
  const [only] = sources
  return only && sources.length === 1 ? only : merged(sources, !!scan.reverse)
}

function scan(call: Call, [, cursorText, ...options]: Arguments): string {
  const { cursors } = call.context
  const cursor = parseCursor(cursorText)
  const { glob, count, type } = parseScanOptions(options, true)
  const { lower, upper } = startingWith(glob.prefix)
  const from = cursors.resume(cursor)
  const rest = { lower: from > lower ? from : lower, upper, keysOnly: true, expected: count + 1 }
  const found: string[] = []
  let [seen, next] = [0, 0]
  for (const item of itemsIn(call, rest)) {
    if (seen++ === count) {
      next = cursors.save(item.key, cursor)
      break
    }
    if ((type === undefined || type === item.type) && glob.matches(item.key))
      found.push(call.counted(bulk(item.key)))
  }
  return array([bulk(String(next)), array(found)])
}

function keys(call: Call, [, pattern]: Arguments): string {
  const glob = new Glob(pattern)
  const found: string[] = []
  for (const { key } of itemsIn(call, { ...startingWith(glob.prefix), keysOnly: true })) {
    if (glob.matches(key)) found.push(call.counted(bulk(key)))
  }
  return array(found)
}

/** A bound as ZRANGEBYLEX has it, as an end of a half-open span. */
function parseBound(text: string, isUpper: boolean): string {
  if (text === '-') return ''
  if (text === '+') return END_OF_KEYS
  const [mark, key] = [text.charAt(0), text.slice(1)]
  if ((mark !== '[' && mark !== '(') || key.length > MAX_KEY_LENGTH)
    throw new ReplyError('ERR min or max not valid string range item')
  return (mark === '[') === isUpper ? after(key) : key
}

function range(call: Call, [, min, max, ...options]: Arguments): string {
  const span = { lower: parseBound(min, false), upper: parseBound(max, true) }
  let [reverse, keysOnly, limit] = [false, false, Infinity]
  for (let at = 0; at < options.length; at++) {
    const name = word(options[at])
    if (name === 'REV') reverse = true
    else if (name === 'KEYS') keysOnly = true
    else if (name === 'LIMIT' && at + 1 < options.length) limit = parseAmount(options[++at])
    else throw syntaxError()
  }
  if (limit < 0) throw new ReplyError('ERR value is out of range, must be positive')
  const rows: string[] = []
  if (limit === 0 || span.lower >= span.upper) return array(rows)
  for (const { key, value } of itemsIn(call, { ...span, reverse, keysOnly, expected: limit })) {
    rows.push(call.counted(bulk(key)))
    if (!keysOnly) rows.push(call.counted(bulkOrNil(value, call.protocol)))
    if (--limit === 0) break
  }
  return array(rows)
}

export const scanCommands: Definitions = {
  scan: { arity: -2, access: 'read', run: scan },
  keys: { arity: 2, access: 'read', run: keys },
  range: { arity: -3, access: 'read', run: range },
}
