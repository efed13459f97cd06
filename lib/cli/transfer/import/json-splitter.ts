import { MAX_INPUT_BYTES } from '../../input'
import { BACKSLASH, closes, COMMA, opens, QUOTE, SPACE } from '../json-text'
import { quoted } from './messages'
import { BadRecord } from './source'

export interface JsonRecord {
  line: number
  text: string
}

const LINE_FEED = 0x0a
const COLON = 0x3a
const OPEN_ARRAY = 0x5b

type Place = 'outside' | 'arrayStart' | 'afterRecord' | 'afterComma'

/** For each place between records: what may come next, and where that leads. */
const GRAMMAR: Record<Place, { expected: string; next: Partial<Record<string, Place>> }> = {
  outside: { expected: 'an object or an array', next: { '{': 'outside', '[': 'arrayStart' } },
  arrayStart: { expected: 'an object', next: { '{': 'afterRecord', ']': 'outside' } },
  afterRecord: { expected: 'a comma or "]"', next: { ',': 'afterComma', ']': 'outside' } },
  afterComma: { expected: 'an object after the comma', next: { '{': 'afterRecord' } },
}

/**
 * Cuts the objects out of JSON arrays and JSON Lines. It looks into an object only to find its end,
 * and leaves the checking to `JSON.parse`.
 */
export class JsonSplitter {
  #line = 1
  #place: Place = 'outside'
  #record: JsonRecord | undefined
  #depth = 0
  #isInString = false
  #isEscaped = false
  #mayOpen = true;

  *split(chunk: string): Generator<JsonRecord> {
    for (let at = 0; at < chunk.length;) {
      const record = this.#record
      if (!record) {
        at = this.#findStart(chunk, at)
        continue
      }
      const start = at
      at = this.#findEnd(chunk, at, record.line)
      record.text += chunk.slice(start, at)
      if (record.text.length > MAX_INPUT_BYTES)
        throw new BadRecord(record.line, 'The record is too large for one value.')
      if (this.#depth > 0) continue
      this.#record = undefined
      yield record
    }
  }

  end(): void {
    if (this.#record) throw new BadRecord(this.#record.line, 'The input ends within this record.')
    if (this.#place !== 'outside')
      throw new BadRecord(this.#line, 'The input ends before the array is closed.')
  }

  #findStart(chunk: string, start: number): number {
    for (let at = start; at < chunk.length; at++) {
      const character = chunk.charAt(at)
      const { expected, next } = GRAMMAR[this.#place]
      const place = next[character]
      if (place) this.#place = place
      else if (character === '\n') this.#line++
      // This passes over the byte-order marks of files that were joined, too.
      else if (character.trim() !== '') {
        const found = quoted(chunk.slice(at).replace(/\n[^]*/, ''))
        throw new BadRecord(this.#line, `The JSON should have ${expected}, but has ${found}.`)
      }
      if (character !== '{') continue
      this.#record = { line: this.#line, text: '' }
      this.#mayOpen = true
      return at
    }
    return chunk.length
  }

  /** A line that was cut short must fail at once, and not swallow the rest of the file. */
  #findEnd(chunk: string, start: number, line: number): number {
    const unclosed = (what: string) =>
      new BadRecord(line, `The record is not valid JSON: ${what} is missing.`)
    for (let at = start; at < chunk.length; at++) {
      const code = chunk.charCodeAt(at)
      if (this.#isInString) {
        if (code === LINE_FEED) throw unclosed('a closing quote')
        this.#isInString = this.#isEscaped || code !== QUOTE
        this.#isEscaped = !this.#isEscaped && code === BACKSLASH
      } else if (code <= SPACE) {
        if (code === LINE_FEED) this.#line++
      } else {
        if (opens(code)) {
          if (!this.#mayOpen) throw unclosed('a closing bracket, comma or colon')
          this.#depth++
        } else if (closes(code) && --this.#depth === 0) {
          return at + 1
        }
        this.#isInString = code === QUOTE
        this.#mayOpen = code === COLON || code === COMMA || code === OPEN_ARRAY
      }
    }
    return chunk.length
  }
}
