import { LATEST } from '../bridge/addon'
import { type Answer, KeyList, UNANSWERED } from '../bridge/many'
import type { Form, Session, Stored } from '../bridge/session'
import type { Encoded } from '../codec'
import { ignore, rejected } from '../deferred'
import { KiB } from '../limits'
import { yieldPoint } from './yielder'

/** Fewer gets than this in a round, or larger values, gain less than waiting costs them. */
const LEAST_GETS = 4
const MOST_BYTES = 4 * KiB
/** After this many such rounds in a row, the next gets are answered at once. */
const POOR_ROUNDS = 4
const GETS_BETWEEN_PROBES = 2047

const resolved = Promise.resolve()

type Finish = (stored: Stored) => unknown

/** The gets of one round of microtasks. They are answered in the order of their calls. */
class Round {
  readonly answers: (Answer | Promise<Stored>)[] = []
  #given = 0

  constructor(
    readonly session: Session,
    readonly form: Form,
    readonly finish: Finish,
    readonly ended: Promise<void>,
  ) {}

  readonly giveNext = (): unknown => {
    const stored = this.answers[this.#given++] ?? undefined
    return stored instanceof Promise ? stored.then(this.finish) : this.finish(stored)
  }
}

/**
 * Gathers the gets that concurrent tasks make, and looks them up together. A warm get is mostly
 * waiting for memory, and those waits can then overlap. A get still sees the store as it was at
 * its call, since no write of this thread commits before `lookUp`.
 */
export class ReadQueue {
  readonly #onRoundEnd: () => void
  #keys: KeyList | undefined
  #round: Round | undefined
  #poorRounds = 0
  #getsUntilProbe = 0

  constructor(onRoundEnd: () => void) {
    this.#onRoundEnd = onRoundEnd
  }

  /** Whether the get that is being made should be added, and not answered at once. */
  wantsGet(): boolean {
    return this.#getsUntilProbe === 0 || --this.#getsUntilProbe === 0
  }

  /** Undefined for the get of another handle than the round's. */
  add<T>(
    session: Session,
    key: Encoded,
    form: Form,
    finish: (stored: Stored) => T,
  ): Promise<T> | undefined {
    const round = (this.#round ??= new Round(session, form, finish, resolved.then(this.#endRound)))
    if (round.finish !== finish) return undefined
    const keys = (this.#keys ??= new KeyList())
    while (!keys.add(key)) this.lookUp()
    return round.ended.then(round.giveNext) as Promise<T>
  }

  /** Finds the answers of the gets so far. It runs no code of users', and never throws. */
  lookUp(): void {
    const keys = this.#keys
    if (!this.#round || !keys || keys.count === 0) return
    const { session, answers, form } = this.#round
    const first = answers.length
    try {
      session.getEach(keys, form, answers as Answer[])
    } catch {
      // Each will meet the error again, if it is its own.
      while (answers.length < first + keys.count) answers.push(UNANSWERED)
    }
    for (let at = first; at < answers.length; at++) {
      if (answers[at] === UNANSWERED)
        answers[at] = this.#getAlone(session, keys.keyAt(at - first), form)
    }
    keys.count = 0
  }

  #getAlone(session: Session, key: Buffer, form: Form): Stored | Promise<Stored> {
    let stored: Stored | Promise<Stored>
    try {
      stored = session.get(key, LATEST, form)
    } catch (error) {
      stored = rejected(error)
    }
    // Its caller may not be listening until the event loop has turned.
    if (stored instanceof Promise) stored.catch(ignore)
    return stored
  }

  readonly #endRound = (): Promise<void> | undefined => {
    this.lookUp()
    const answers = this.#round?.answers ?? []
    this.#round = undefined
    const last = answers.at(-1)
    const isPoor =
      answers.length < LEAST_GETS || last instanceof Promise || (last?.length ?? 0) > MOST_BYTES
    this.#poorRounds = isPoor ? this.#poorRounds + 1 : 0
    if (this.#poorRounds >= POOR_ROUNDS) this.#getsUntilProbe = GETS_BETWEEN_PROBES
    this.#onRoundEnd()
    return yieldPoint(answers.length)
  }
}
