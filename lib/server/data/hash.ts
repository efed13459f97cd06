import type { Row } from '../../database/raw'
import { ReplyError } from '../errors'
import { MAX_KEY_LENGTH } from '../limits'
import type { Dataset } from './dataset'
import { memberPrefix } from './layout'
import { startingWith } from './order'

const TYPE = 'hash'

/**
 * A wide row, as H-Tucana keeps one: each field has a key of its own, so changing one costs a
 * single write however many there are. The record has their count, and is written if that changes.
 */
export class Hash {
  size: number
  readonly #data: Dataset
  readonly #key: string
  readonly #prefix: string
  readonly #expiresAt: number
  readonly #savedSize: number

  /** One that is absent is empty. */
  constructor(data: Dataset, key: string) {
    const record = data.collection(key, TYPE)
    this.size = this.#savedSize = Number(record?.state ?? 0)
    this.#expiresAt = record?.expiresAt ?? Infinity
    this.#data = data
    this.#key = key
    this.#prefix = memberPrefix(key)
  }

  get(field: string): string | undefined {
    return this.#mayHave(field) ? this.#members.get(this.#prefix + field) : undefined
  }

  has(field: string): boolean {
    return this.#mayHave(field) && this.#members.has(this.#prefix + field)
  }

  /** Takes fields and values by turns. Gives how many fields are new. */
  set(pairs: readonly string[]): number {
    if (pairs.some((text, at) => at % 2 === 0 && !this.#fits(text)))
      throw new ReplyError(`ERR the key and a field exceed the limit of ${MAX_KEY_LENGTH} bytes`)
    if (this.size === 0) this.#data.startCollection(this.#key)
    for (let at = 0; at < pairs.length; at += 2) {
      const [field = '', value = ''] = [pairs[at], pairs[at + 1]]
      if (!this.has(field)) this.size++
      this.#members.put(this.#prefix + field, value)
    }
    return this.#save()
  }

  /** Gives how many were there. */
  delete(fields: readonly string[]): number {
    for (const field of fields) {
      if (!this.has(field)) continue
      this.#members.delete(this.#prefix + field)
      this.size--
    }
    return Math.abs(this.#save())
  }

  /** In order, from `from` on. The key of each row is its field. */
  *rows({ prefix = '', from = '', expected = this.size, keysOnly = false }): Generator<Row, void> {
    if (!this.#mayHave(prefix)) return
    const { lower, upper } = startingWith(this.#prefix + prefix)
    const start = from > prefix && this.#fits(from) ? this.#prefix + from : lower
    for (const row of this.#members.rows({ lower: start, upper, expected, keysOnly }))
      yield { ...row, key: row.key.slice(this.#prefix.length) }
  }

  get #members() {
    return this.#data.draft.collections
  }

  #fits(field: string): boolean {
    return this.#key.length + field.length <= MAX_KEY_LENGTH
  }

  /** The members of one that has expired stay until it is swept. */
  #mayHave(field: string): boolean {
    return this.size > 0 && this.#fits(field)
  }

  /** Gives the change in size. */
  #save(): number {
    const change = this.size - this.#savedSize
    const record = { type: TYPE, expiresAt: this.#expiresAt, state: `${this.size}` }
    if (change !== 0 && this.size > 0) this.#data.saveCollection(this.#key, record)
    else if (change !== 0) this.#data.endCollection(this.#key, record)
    return change
  }
}
