import { invalidArgument } from '../errors'
import { isPlainArray, isPlainObject } from './kinds'
import type { Refusal } from './refusals'

/** Well within the stack that the recursive encoders have. */
export const maxDepth = 500

/** What a structured encoding can give back exactly. */
export interface Rules {
  readonly encoding: string
  /** Judges whatever is neither a plain array nor, where those are allowed, a plain object. */
  leaf(value: unknown): Refusal | undefined
  /** Judges a plain array or object itself, apart from its contents. */
  container?(value: object): Refusal | undefined
  /** Judges a property's name. Without it, plain objects count as leaves. */
  name?(name: string): Refusal | undefined
}

/**
 * Throws VARVE_INVALID_ARGUMENT, saying where, unless all of `value` keeps to `rules`. Tells
 * whether it holds -0, which encoders turn into 0 unless they are made not to.
 */
export function checkExact(value: unknown, what: string, rules: Rules): { negativeZero: boolean } {
  const walk = new Walk(rules)
  const refusal = walk.visit(value)
  if (refusal === undefined) return walk
  const subject = walk.path.length === 0 ? `The ${what}` : what + formatPath(walk.path)
  throw invalidArgument(
    `${subject} is ${refusal.found}, which the '${rules.encoding}' encoding cannot hold. ` +
      refusal.advice,
  )
}

class Walk {
  negativeZero = false
  /** Where the refusal is. Built while unwinding, so that a good value pays nothing for it. */
  readonly path: (string | number)[] = []
  readonly #ancestors: object[] = []
  readonly #rules: Rules

  constructor(rules: Rules) {
    this.#rules = rules
  }

  visit(value: unknown): Refusal | undefined {
    if (typeof value === 'object' && value !== null) {
      if (isPlainArray(value) || (this.#rules.name && isPlainObject(value)))
        return this.#enter(value)
    } else if (Object.is(value, -0)) {
      this.negativeZero = true
    }
    return this.#rules.leaf(value)
  }

  #enter(value: object): Refusal | undefined {
    if (this.#ancestors.includes(value)) {
      return { found: 'a circular reference', advice: 'Refer to it by an id instead.' }
    }
    if (this.#ancestors.length === maxDepth) {
      return { found: `nested more than ${maxDepth} deep`, advice: 'Flatten it.' }
    }
    if (hasSymbolKey(value))
      return { found: 'an object with a symbol key', advice: 'Use a string.' }
    this.#ancestors.push(value)
    const refusal = Array.isArray(value)
      ? this.#elements(value)
      : this.#properties(value as Record<string, unknown>)
    this.#ancestors.pop()
    return refusal ?? this.#rules.container?.(value)
  }

  #elements(array: readonly unknown[]): Refusal | undefined {
    for (let index = 0; index < array.length; index++) {
      const element = array[index]
      const refusal =
        element === undefined && !(index in array)
          ? { found: 'a hole in a sparse array', advice: 'Fill it with null.' }
          : this.visit(element)
      if (refusal) return this.#at(index, refusal)
    }
    // Object.keys would make a string of every index.
    if (Object.values(array).length === array.length) return undefined
    return { found: 'an array with named properties', advice: 'Copy its elements with [...array].' }
  }

  #properties(object: Record<string, unknown>): Refusal | undefined {
    for (const name of Object.keys(object)) {
      const refusal = this.#rules.name?.(name) ?? this.visit(object[name])
      if (refusal) return this.#at(name, refusal)
    }
    return undefined
  }

  #at(step: string | number, refusal: Refusal): Refusal {
    this.path.unshift(step)
    return refusal
  }
}

function formatPath(path: readonly (string | number)[]): string {
  const steps = path.map((step) =>
    typeof step === 'string' && /^[a-z_$][\w$]*$/i.test(step)
      ? `.${step}`
      : `[${JSON.stringify(step)}]`,
  )
  if (steps.length > 12) steps.splice(6, steps.length - 12, '…')
  return steps.join('')
}

function hasSymbolKey(value: object): boolean {
  return Object.getOwnPropertySymbols(value).some((symbol) =>
    Object.prototype.propertyIsEnumerable.call(value, symbol),
  )
}
