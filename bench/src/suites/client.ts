import type { Dataset } from '../data/dataset.js'
import type { Store, Value } from '../engines/store.js'

const ORIGINAL = 0
const UPDATING = 1
const UPDATED = 2

/** Checked operations on a loaded store, for workloads whose tasks read and write at once. */
export class Client {
  readonly #store: Store
  readonly #data: Dataset
  readonly #states: Uint8Array
  readonly #greatestKey: string
  readonly #insertedEarly = new Set<number>()
  #nextInsert: number
  /** Every entry below this has been written. */
  count: number

  constructor(store: Store, data: Dataset) {
    this.#store = store
    this.#data = data
    this.#states = new Uint8Array(data.count)
    this.#greatestKey = data.greatestKey()
    this.count = this.#nextInsert = data.count
  }

  /** An update that resolved before the read began must be seen; one in flight may be. */
  #check(answer: Value | undefined, index: number, before: number | undefined): void {
    const mayBeUpdated = (this.#states[index] ?? ORIGINAL) !== ORIGINAL
    if (mayBeUpdated && this.#data.matches(answer, index, 1)) return
    this.#data.expect(answer, index, before === UPDATED ? 1 : 0)
  }

  async read(index: number): Promise<void> {
    const before = this.#states[index]
    this.#check(await this.#store.get(this.#data.key(index)), index, before)
  }

  /** Always writes version 1, because some engines reorder concurrent puts. */
  async update(index: number): Promise<void> {
    if (this.#states[index] === ORIGINAL) this.#states[index] = UPDATING
    await this.#store.put(this.#data.key(index), this.#data.value(index, 1))
    this.#states[index] = UPDATED
  }

  async insert(): Promise<void> {
    const index = this.#nextInsert++
    await this.#store.put(this.#data.key(index), this.#data.value(index))
    this.#insertedEarly.add(index)
    while (this.#insertedEarly.delete(this.count)) this.count++
  }

  /** Reads `limit` entries from an existing key on. */
  async seek(index: number, limit: number): Promise<void> {
    const start = this.#data.key(index)
    const before = this.#states[index]
    let seen = 0
    let previous = ''
    await this.#store.seek(start, limit, (key, value) => {
      const inPlace = seen === 0 ? key === start : key > previous
      if (!inPlace || value.length !== this.#data.valueBytes) {
        throw new Error(`wrong answer: entry ${seen} of the range from ${start} is ${key}`)
      }
      if (seen++ === 0) this.#check(value, index, before)
      previous = key
    })
    if (seen > limit || (seen < limit && previous < this.#greatestKey)) {
      throw new Error(`wrong answer: the range from ${start} gave ${seen} entries, not ${limit}`)
    }
  }
}
