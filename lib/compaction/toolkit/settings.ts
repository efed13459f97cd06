/** The options of a policy's factory. */
import { checkFields, checkInteger, checkNumber } from '../../checks'
import { GiB, KiB } from '../../limits'

/** Checks a value that was given, or supplies the default. */
export type Setting<T> = (value: unknown, what: string) => T

export type Settings<Specs> = {
  readonly [Name in keyof Specs]: Specs[Name] extends Setting<infer T> ? T : never
}

export function number(otherwise: number, min: number, max: number): Setting<number> {
  return (value = otherwise, what) => checkNumber(value, what, min, max)
}

export function integer(otherwise: number, min: number, max: number): Setting<number> {
  return (value = otherwise, what) => checkInteger(value, what, min, max)
}

/** A size whose default follows from the store's own. */
export const optionalBytes: Setting<number | undefined> = (value, what) =>
  value === undefined ? undefined : checkInteger(value, what, 16 * KiB, 1024 * GiB)

export const filterBits = number(10, 0, 64)

export interface FilterOptions {
  /** Filter bits for each key. The default is 10. */
  filterBits?: number
}

export function checkSettings<Specs extends Record<string, Setting<unknown>>>(
  policy: string,
  specs: Specs,
  options: unknown,
): Settings<Specs> {
  const given = checkFields(options, `The options of ${policy}`, Object.keys(specs))
  return Object.fromEntries(
    Object.entries(specs).map(([name, check]) => [name, check(given[name], `The option ${name}`)]),
  ) as Settings<Specs>
}
