import { type ErrorCode, VarveError } from 'varve'
import { expect } from 'vitest'

export type Code = ErrorCode extends `VARVE_${infer Name}` ? Name : never

function check(error: unknown, code: Code, message: string | RegExp): void {
  expect(error).toBeInstanceOf(VarveError)
  expect(error).toMatchObject({ code: `VARVE_${code}` })
  expect((error as Error).message).toMatch(message)
}

export function expectThrow(call: () => unknown, code: Code, message: string | RegExp = /./): void {
  try {
    call()
  } catch (error) {
    return check(error, code, message)
  }
  expect.unreachable(`Expected VARVE_${code} to be thrown`)
}

/** Takes the promise, so a method that throws instead of rejecting fails the test. */
export function expectRejection(
  promise: Promise<unknown>,
  code: Code,
  message: string | RegExp = /./,
): Promise<void> {
  return promise.then(
    () => expect.unreachable(`Expected a rejection with VARVE_${code}`),
    (error) => check(error, code, message),
  )
}
