import type { SortedMap } from './sorted-map'

export type Change = (model: SortedMap) => void

/** A kill leaves what was acknowledged; a power cut, only what was synced as well. */
export type Crash = 'kill' | 'power cut'

/** One write call. Moments count the disk's mutating calls. */
interface Write {
  change: Change
  calledAt: number
  acknowledgedAt: number
  durableAt: number
  failed: boolean
  /** The model after it, once someone has asked. */
  state?: SortedMap
}

/** Every write since the store was last known, and so what a crash at any moment may leave. */
export class Journal {
  readonly #base: SortedMap
  readonly #now: () => number
  readonly #writes: Write[] = []

  constructor(base: SortedMap, now: () => number) {
    this.#base = base.copy()
    this.#now = now
  }

  get length(): number {
    return this.#writes.length
  }

  /** Gives the write's index. */
  add(change: Change): number {
    const never = { acknowledgedAt: Infinity, durableAt: Infinity }
    return this.#writes.push({ change, calledAt: this.#now(), ...never, failed: false }) - 1
  }

  acknowledge(index: number): void {
    this.#writes[index].acknowledgedAt = this.#now()
  }

  /** The first `count` writes are now promised to survive a power cut. */
  secure(count: number): void {
    const now = this.#now()
    for (const write of this.#writes.slice(0, count))
      write.durableAt = Math.min(write.durableAt, now)
  }

  /** The write did not take effect. */
  fail(index: number): void {
    this.#writes[index].failed = true
    for (const write of this.#writes.slice(index)) write.state = undefined
  }

  hasFailed(index: number): boolean {
    return this.#writes[index].failed
  }

  /** The model after the first `count` writes. It must not be changed. */
  stateAfter(count = this.length): SortedMap {
    let known = count
    while (known > 0 && !this.#writes[known - 1].state) known--
    let state = this.#writes[known - 1]?.state ?? this.#base
    for (const write of this.#writes.slice(known, count)) {
      if (!write.failed) write.change((state = state.copy()))
      write.state = state
    }
    return state
  }

  /** What the store may hold after `crash` at `moment`, oldest first. */
  outcomes(crash: Crash, moment = this.#now()): SortedMap[] {
    const writes = this.#writes.filter(({ calledAt }) => calledAt <= moment)
    const isPromised = ({ failed, durableAt, acknowledgedAt }: Write) =>
      !failed && (durableAt <= moment || (crash === 'kill' && acknowledgedAt <= moment))
    let first = writes.findLastIndex(isPromised) + 1
    // A write that changes nothing, such as an empty batch, says nothing of those before it.
    while (first > 0 && this.stateAfter(first - 1).equals(this.stateAfter(first))) first--
    const states: SortedMap[] = []
    for (let count = first; count <= writes.length; count++) {
      let state = this.stateAfter(count)
      states.push(state)
      // A commit whose log write failed may turn up, and it may have held several writes.
      for (let next = count; writes[next]?.failed; next++) {
        writes[next].change((state = state.copy()))
        states.push(state)
      }
    }
    return states
  }
}
