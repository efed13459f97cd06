import { messageOf } from '../errors'
import { failure, utf8 } from './protocol/replies'

/** Its message is sent as an error reply, and starts with a code such as `ERR` or `MOVED`. */
export class ReplyError extends Error {}

/** A limit was reached midway. Unlike other errors of a command, it undoes a whole EXEC. */
export class OverLimit extends Error {
  constructor(what: string, bytes: number) {
    super(`${what} exceeds the limit of ${bytes} bytes`)
  }
}

export const syntaxError = (): ReplyError => new ReplyError('ERR syntax error')

export const wrongType = (): ReplyError =>
  new ReplyError('WRONGTYPE Operation against a key holding the wrong kind of value')

export const wrongArity = (name: string): ReplyError =>
  new ReplyError(`ERR wrong number of arguments for '${name}' command`)

export function replyTo(error: unknown): string {
  return failure(error instanceof ReplyError ? error.message : `ERR ${utf8(messageOf(error))}`)
}
