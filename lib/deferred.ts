/** A promise together with the means to settle it. */
export class Deferred<T = void> {
  resolve!: (value: T | PromiseLike<T>) => void
  reject!: (error: unknown) => void
  readonly promise = new Promise<T>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })
}

/** For an outcome that is of no interest. */
export const ignore = (): void => undefined

/** A promise rejected with whatever was thrown, for methods too hot to be `async`. */
export function rejected(error: unknown): Promise<never> {
  // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- passed on as thrown
  return Promise.reject(error)
}
