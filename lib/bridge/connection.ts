import { VarveError } from '../errors'
import { KiB } from '../limits'
import type { Calls, Hooks, Mode } from './addon'
import { loadAddon } from './loader'
import { type RawBuffer, rawBuffer } from './text'

/** Receives the outcome of a ticket. It must not throw, and must be done with a reply on return. */
export type Completion = (error: VarveError | undefined, result: unknown) => void

/** Holds two bounds of the largest size, or a page with room to spare. */
const SHARED_BYTES = 192 * KiB

const MAX_TICKET = 2 ** 30 - 1

/** This thread's link to the addon. It keeps the process alive only while something is awaited. */
export class Connection {
  readonly calls: Calls
  readonly shared: RawBuffer = rawBuffer(SHARED_BYTES)
  /** Both by session. */
  readonly treeListeners = new Map<number, () => void>()
  readonly commitListeners = new Map<number, Set<() => void>>()
  readonly #completions = new Map<number, Completion>()
  readonly #hooks: Hooks
  #lastTicket = 0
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
        const completion = this.#completions.get(ticket)
        this.#completions.delete(ticket)
        completion?.(error, result)
        this.release()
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

  /** Makes `call` with a new ticket, and returns that. */
  start(call: (ticket: Mode) => void, completion: Completion): number {
    const ticket = (this.#lastTicket = (this.#lastTicket % MAX_TICKET) + 1)
    call(ticket)
    this.#completions.set(ticket, completion)
    this.hold()
    return ticket
  }

  /** `finish` runs the moment that the call completes, before any other code can. */
  run<T>(call: (ticket: Mode) => void, finish: (result: unknown) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.start(call, settling(resolve, reject, finish))
    })
  }

  hold(): void {
    if (this.#holds++ === 0) this.calls.keepAlive(true)
  }

  release(): void {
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
