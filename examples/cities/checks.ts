import { isDeepStrictEqual } from 'node:util'

/** Names the first difference: a diff of two lists this long would take minutes. */
export function checkSame(what: string, found: unknown[], expected: unknown[]): void {
  for (let at = 0; at < Math.max(found.length, expected.length); at++) {
    if (isDeepStrictEqual(found[at], expected[at])) continue
    const [actual, wanted] = [found[at], expected[at]].map((item) => JSON.stringify(item))
    throw new Error(`${what}: item ${at} is ${actual}, but should be ${wanted}`)
  }
}

/** The store's order, which differs from JavaScript's for some characters. */
export function inByteOrder(keys: Iterable<string>): string[] {
  return Array.from(keys, (key) => Buffer.from(key))
    .sort((a, b) => a.compare(b))
    .map(String)
}
