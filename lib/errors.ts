export type ErrorCode =
  | 'VARVE_INVALID_ARGUMENT'
  | 'VARVE_TOO_LARGE'
  | 'VARVE_NOT_FOUND'
  | 'VARVE_EXISTS'
  | 'VARVE_LOCKED'
  | 'VARVE_CLOSED'
  | 'VARVE_READ_ONLY'
  | 'VARVE_CONFLICT'
  | 'VARVE_HISTORY_GONE'
  | 'VARVE_DECODE'
  | 'VARVE_CORRUPTION'
  | 'VARVE_IO'
  | 'VARVE_NO_SPACE'
  | 'VARVE_UNSUPPORTED'

/** Every failure that Varve reports. Branch on `code`; the message is for people. */
export class VarveError extends Error {
  override readonly name = 'VarveError'
  readonly code: ErrorCode

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options)
    this.code = code
  }
}

export function invalidArgument(message: string, options?: ErrorOptions): VarveError {
  return new VarveError('VARVE_INVALID_ARGUMENT', message, options)
}

/** For what a later release has stored or sent. `what` names it. */
export function laterFormat(what: string, format: number, known: number): VarveError {
  const message = `${what} has format ${format}, and this Varve knows only ${known}. Upgrade it.`
  return new VarveError('VARVE_UNSUPPORTED', message)
}

/** Names a rejected value in a message without printing its contents, which may be private. */
export function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value)
  if (typeof value === 'number' || typeof value === 'boolean') return `the ${typeof value} ${value}`
  if (Array.isArray(value)) return 'an array'
  return typeof value === 'object' ? 'an object' : `a ${typeof value}`
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}
