import { VarveError } from '../errors'
import { KiB } from '../limits'
import type { Calls, Hooks, Mode } from './addon'
import { loadAddon } from './loader'
import { type RawBuffer, rawBuffer } from './text'
import { Tickets } from './tickets'

/** Receives the outcome of a ticket. It must not throw, and must be done with a reply on return. */
export type Completion = (error: VarveError | undefined, result: unknown) => void

/** Holds two bounds of the largest size, or a page with room to spare. */
const SHARED_BYTES = 192 * KiB

/** Whoever keeps count of some of the calls. */
export interface Caller {
  /** Comes just before the completion. */
  completed(ticket: number): void
}

/** This thread's link to the addon. It keeps the process alive only while something is awaited. */
export class Connection {
  readonly calls: Calls
  readonly shared: RawBuffer = rawBuffer(SHARED_BYTES)
  readonly tickets = new Tickets<{ completion: Completion; caller: Caller | undefined }>()
  /** Both by session. */
  readonly treeListeners = new Map<number, () => void>()
  readonly commitListeners = new Map<number, Set<() => void>>()

  readonly #hooks: Hooks

  #holds = 0

  static #instance: Connection | undefined

  static get(): Connection {
    return (Connection.#instance ??= new Connection())
  }

  private constructor() {
    this.#hooks = {
      shared: this.shared,
      makeError: (code, message) => new VarveError(code, message),
      complete: (ticket, error, result) => {
        const call = this.tickets.take(ticket)
        call?.caller?.completed(ticket)
        call?.completion(error, result)
        this.#release()
      },
      treeChanged: (session) => this.treeListeners.get(session)?.(),
      committed: (session) => {
        for (const listener of [...(this.commitListeners.get(session) ?? [])]) listener()
      },
      hasRef: () => this.#holds > 0,
    }
    const calls = loadAddon().connect(this.#hooks)
    // V8 keeps an object that was built natively as a dictionary, and a copy in fast form.
    this.calls = Object.fromEntries(Object.entries(calls)) as unknown as Calls
  }

  /** For a call that has just been made with `tickets.next`. Returns that. */
  expect(completion: Completion, caller?: Caller): number {
    this.#hold()
    return this.tickets.add({ completion, caller })
  }

  /** `finish` runs the moment that the call completes, before any other code can. */
  run<T>(call: (ticket: Mode) => void, finish: (result: unknown) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      call(this.tickets.next)
      this.expect(settling(resolve, reject, finish))
    })
  }

  /** Keeps the process alive until `promise` settles. */
  holding<T>(promise: Promise<T>): Promise<T> {
    this.#hold()
    return promise.finally(() => this.#release())
  }

  #hold(): void {
    if (this.#holds++ === 0) this.calls.keepAlive(true)
  }

  #release(): void {
    if (--this.#holds === 0) this.calls.keepAlive(false)
  }
}

/** A completion that settles a promise with what `finish` makes of the result. */
export function settling<T>(
  resolve: (value: T) => void,
  reject: (error: unknown) => void,
  finish: (result: unknown) => T,
): Completion {
  return (error, result) => {
    try {
      if (error) throw error
      resolve(finish(result))
    } catch (failure) {
      reject(failure)
    }
  }
}
