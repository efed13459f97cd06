// Tests for built-in types that pass values of other realms, such as vm contexts and Jest's
// sandbox, and fail instances of subclasses, which would come back without their class.
import { types } from 'node:util'

function prototypeOf(value: object): object | null {
  return Object.getPrototypeOf(value) as object | null
}

export function isPlainObject(value: object): boolean {
  const prototype = prototypeOf(value)
  if (prototype === Object.prototype || prototype === null) return true
  return prototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf')
}

export function isPlainArray(value: object): boolean {
  // Every realm's Array.prototype is itself an array, and no subclass's prototype is.
  return Array.isArray(value) && Array.isArray(prototypeOf(value))
}

export function isPlainDate(value: unknown): value is Date {
  return types.isDate(value) && Object.hasOwn(prototypeOf(value) ?? {}, 'getUTCFullYear')
}
