import type { Calls, Mode } from './addon'
import { type Caller, type Completion, Connection, settling } from './connection'

/** What the parts of a session share: its id, and the count of its calls that are under way. */
export class Channel implements Caller {
  readonly connection = Connection.get()
  readonly calls: Calls = this.connection.calls
  /** Once it is closed, this may be another session's. */
  readonly id: number
  isClosed = false
  readonly #tickets = this.connection.tickets
  /** The tickets that are too slow to wait for, until they are cancelled. */
  readonly #cancellable = new Set<number>()
  #onCompletion: (() => void)[] = []
  #callsUnderWay = 0

  constructor(id: number) {
    this.id = id
  }

  get busy(): boolean {
    return this.#callsUnderWay > 0
  }

  /** For a call that has just been made with the next ticket. Returns that, as `start` does. */
  expect(completion: Completion): number {
    this.#callsUnderWay++
    return this.connection.expect(completion, this)
  }

  start(call: (ticket: Mode) => void, completion: Completion): number {
    call(this.#tickets.next)
    return this.expect(completion)
  }

  run<T>(call: (ticket: Mode) => void, finish: (result: unknown) => T): Promise<T> {
    return new Promise((resolve, reject) => this.start(call, settling(resolve, reject, finish)))
  }

  startCancellable(call: (ticket: Mode) => void, completion: Completion): number {
    const ticket = this.start(call, completion)
    this.#cancellable.add(ticket)
    return ticket
  }

  cancel(ticket: number): void {
    if (this.#cancellable.delete(ticket)) this.calls.cancel(this.id, ticket)
  }

  /** Blocks until `ticket` has completed. */
  finish(ticket: number): void {
    this.calls.finish(this.id, ticket)
  }

  /** Resolves once every call that is under way now has completed, but for those to be cancelled. */
  async catchUp(): Promise<void> {
    const earlier = this.#ownTickets().filter((ticket) => !this.#cancellable.has(ticket))
    while (earlier.length > 0) {
      await new Promise<void>((resolve) => this.#onCompletion.push(resolve))
      while (earlier.length > 0 && !this.#tickets.has(earlier.at(-1) ?? 0)) earlier.pop()
    }
  }

  /** Blocks until it is not busy. */
  finishAll(): void {
    while (this.busy) {
      for (const ticket of this.#ownTickets()) if (this.#tickets.has(ticket)) this.finish(ticket)
    }
  }

  completed(ticket: number): void {
    this.#callsUnderWay--
    if (this.#cancellable.size > 0) this.#cancellable.delete(ticket)
    if (this.#onCompletion.length === 0) return
    for (const resolve of this.#onCompletion) resolve()
    this.#onCompletion = []
  }

  #ownTickets(): number[] {
    const own = this.#tickets.entries().filter(([, { caller }]) => caller === this)
    return own.map(([ticket]) => ticket).sort((a, b) => a - b)
  }
}

/** Some of a session's calls that belong together. */
export abstract class SessionPart {
  protected readonly channel: Channel
  protected readonly calls: Calls
  protected readonly id: number

  constructor(channel: Channel) {
    this.channel = channel
    this.calls = channel.calls
    this.id = channel.id
  }
}
