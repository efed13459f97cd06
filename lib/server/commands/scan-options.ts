import { ReplyError, syntaxError } from '../errors'
import { parseAmount, word } from './arguments'
import { Glob } from './glob'

/** COUNT is a hint, and other clients wait while a step runs. */
const MOST_SCANNED = 10_000

export function parseCursor(text: string): number {
  if (!/^\d{1,20}$/.test(text) || BigInt(text) >= 2n ** 64n)
    throw new ReplyError('ERR invalid cursor')
  return Number(text)
}

export function parseScanOptions(
  options: readonly string[],
  takesType: boolean,
): {
  glob: Glob
  count: number
  type: string | undefined
} {
  let [pattern, count] = ['*', 10]
  let type: string | undefined
  for (let at = 0; at < options.length; at += 2) {
    const [name, value] = [word(options[at]), options[at + 1]]
    if (value === undefined) throw syntaxError()
    if (name === 'MATCH') pattern = value
    else if (name === 'TYPE' && takesType) type = word(value).toLowerCase()
    else if (name !== 'COUNT' || (count = parseAmount(value)) < 1) throw syntaxError()
  }
  return { glob: new Glob(pattern), count: Math.min(count, MOST_SCANNED), type }
}
