import type { Stores } from '../stores'

type Listener = () => void

/** All that the server remembers about a store. */
export class Notes {
  static readonly #byStores = new WeakMap<Stores, Notes>()

  /** While it is false, commands on strings have one keyspace to look at. Undefined if unknown. */
  mayHaveCollections: boolean | undefined
  readonly #listeners = new Map<string, Set<Listener>>()

  static of(stores: Stores): Notes {
    let notes = Notes.#byStores.get(stores)
    if (!notes) Notes.#byStores.set(stores, (notes = new Notes()))
    return notes
  }

  get hasListeners(): boolean {
    return this.#listeners.size > 0
  }

  /** Calls `listener` whenever a command writes `key`, until the result is called. */
  listen(key: string, listener: Listener): () => void {
    const listeners = this.#listeners.get(key) ?? new Set()
    this.#listeners.set(key, listeners.add(listener))
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#listeners.delete(key)
    }
  }

  announce(key: string): void {
    this.#listeners.get(key)?.forEach((listener) => listener())
  }
}
