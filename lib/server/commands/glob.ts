/** Redis's patterns: `*`, `?`, `[a-z]`, `[^abc]`, and a backslash before any of those. */
import { ReplyError } from '../errors'

const MAX_PATTERN_BYTES = 1024

/** A byte, a star, or a table of the bytes that match. */
type Part = number | '*' | Uint8Array

const ANY = new Uint8Array(256).fill(1)

/** Reads from after the bracket. A class that is never closed takes the rest of the pattern. */
function readClass(pattern: string, start: number): { table: Uint8Array; end: number } {
  const isNegated = pattern[start] === '^'
  const table = new Uint8Array(256)
  let at = isNegated ? start + 1 : start
  for (; at < pattern.length && pattern[at] !== ']'; at++) {
    if (pattern[at] === '\\' && at + 1 < pattern.length) {
      table[pattern.charCodeAt(++at)] = 1
    } else if (pattern[at + 1] === '-' && at + 2 < pattern.length) {
      const ends = [pattern.charCodeAt(at), pattern.charCodeAt((at += 2))]
      table.fill(1, Math.min(...ends), Math.max(...ends) + 1)
    } else {
      table[pattern.charCodeAt(at)] = 1
    }
  }
  return { table: isNegated ? table.map((member) => 1 - member) : table, end: at }
}

export class Glob {
  /** What every match starts with. */
  readonly prefix: string
  readonly #parts: Part[] = []

  constructor(pattern: string) {
    if (pattern.length > MAX_PATTERN_BYTES)
      throw new ReplyError(`ERR the pattern exceeds the limit of ${MAX_PATTERN_BYTES} bytes`)
    const parts = this.#parts
    for (let at = 0; at < pattern.length; at++) {
      const character = pattern[at]
      if (character === '[') {
        const { table, end } = readClass(pattern, at + 1)
        parts.push(table)
        at = end
      } else if (character === '*' || character === '?') {
        parts.push(character === '*' ? '*' : ANY)
      } else {
        parts.push(pattern.charCodeAt(character === '\\' && at + 1 < pattern.length ? ++at : at))
      }
    }
    const firstWild = parts.findIndex((part) => typeof part !== 'number')
    this.prefix = String.fromCharCode(
      ...(parts.slice(0, firstWild < 0 ? undefined : firstWild) as number[]),
    )
  }

  /** Only the last star is ever gone back to, so the time is at most the product of the lengths. */
  matches(text: string): boolean {
    const parts = this.#parts
    let [next, afterStar, starEnd] = [0, -1, 0]
    for (let at = 0; at < text.length;) {
      const part = parts[next]
      const byte = text.charCodeAt(at)
      if (part === '*') {
        afterStar = ++next
        starEnd = at
      } else if (typeof part === 'number' ? part === byte : part?.[byte] === 1) {
        next++
        at++
      } else if (afterStar < 0) {
        return false
      } else {
        next = afterStar
        at = ++starEnd
      }
    }
    while (parts[next] === '*') next++
    return next === parts.length
  }
}
