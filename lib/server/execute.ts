import { MustWait } from '../database/raw'
import { type Call, Postponed } from './call'
import { type Command, keysOf } from './commands/command'
import { findCommand, hasArity } from './commands/table'
import { enqueue } from './commands/transactions'
import { ReplyError, replyTo, wrongArity } from './errors'
import { MAX_KEY_LENGTH } from './limits'
import type { Outbox } from './outbox'
import type { Request } from './protocol/parser'

/** Beyond this many, the keys of a command that missed memory are not fetched ahead. */
const MOST_FETCHED_KEYS = 1024

/**
 * Runs a request, all or nothing, and adds its reply to `outbox`. Or it does nothing, and gives what
 * to wait for before another try.
 */
export function execute(call: Call, request: Request, outbox: Outbox): MustWait | undefined {
  let keys: string[] | undefined
  let reply: string
  try {
    const command = admit(call, request)
    keys = keysOf(command, request)
    reply = run(call, command, request, keys)
  } catch (error) {
    call.undo()
    if (error instanceof MustWait) {
      const wait = widen(call, error, keys ?? [])
      call.end(undefined)
      return wait
    }
    reply = replyTo(error)
  }
  call.end(outbox)
  outbox.add(reply)
  return undefined
}

function widen(call: Call, wait: MustWait, keys: readonly string[]): MustWait {
  if (wait instanceof Postponed || keys.length < 2) return wait
  return new MustWait(
    Promise.allSettled([wait.ready, call.fetch(keys.slice(0, MOST_FETCHED_KEYS))]),
  )
}

/** A request that is refused here dooms the transaction that it was meant for. */
function admit({ client }: Call, request: Request): Command {
  let command: Command | undefined
  try {
    command = findCommand(request)
    if (!hasArity(command, request)) throw wrongArity(command.name)
    if (!client.isAuthenticated && !command.needsNoPassword)
      throw new ReplyError('NOAUTH Authentication required.')
    return command
  } catch (error) {
    if (command?.name === 'exec' && error instanceof ReplyError) {
      client.endTransaction()
      const reason = error.message.replace(/^ERR /, '')
      throw new ReplyError(`EXECABORT Transaction discarded because of: ${reason}`)
    }
    if (client.transaction) client.transaction.isDoomed = true
    throw error
  }
}

function run(call: Call, command: Command, request: Request, keys: readonly string[]): string {
  const { transaction } = call.client
  for (const key of keys) {
    if (key.length <= MAX_KEY_LENGTH) continue
    if (transaction) transaction.isDoomed = true
    throw new ReplyError(`ERR the key exceeds the limit of ${MAX_KEY_LENGTH} bytes`)
  }
  if (transaction && !command.isNeverQueued)
    return enqueue(call, transaction, command, request, keys)
  if (keys.length > 0) call.route(keys, command.access === 'write')
  return command.run(call, request)
}
