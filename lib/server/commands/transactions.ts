import { MustWait } from '../../database/raw'
import type { Call } from '../call'
import type { Transaction } from '../client'
import { OverLimit, ReplyError, replyTo } from '../errors'
import { OVERHEAD_BYTES } from '../limits'
import { detach, type Request } from '../protocol/parser'
import { array, nilArray, OK, status } from '../protocol/replies'
import { type Arguments, type Command, type Definitions, keysOf, ONLY_KEYS } from './command'

const QUEUED = status('QUEUED')

const sizeOf = (texts: readonly string[]) =>
  texts.reduce((bytes, { length }) => bytes + length + OVERHEAD_BYTES, 0)

export function enqueue(
  call: Call,
  transaction: Transaction,
  command: Command,
  request: Request,
  keys: readonly string[],
): string {
  const { transactionBytes } = call.context.limits
  try {
    // Keys that are elsewhere are refused now. Any waiting is left to EXEC.
    const shard = keys.length > 0 ? call.findShard(keys, command.access === 'write') : undefined
    if (shard instanceof Promise) shard.catch(() => undefined)
    transaction.bytes += sizeOf(request)
    if (transaction.bytes > transactionBytes)
      throw new OverLimit('the transaction', transactionBytes)
  } catch (error) {
    transaction.isDoomed = true
    throw error
  }
  if (!transaction.isDoomed) transaction.queued.push({ command, request: request.map(detach) })
  return QUEUED
}

/** A key that has expired or been flushed was never written, and so is looked for. */
function hasWatchedKeyChanged(call: Call): boolean {
  const { hasWatchedKeyChanged, watches } = call.client
  if (hasWatchedKeyChanged) return true
  try {
    return [...watches].some(([key, { notes, existed }]) => {
      const data = call.route([key], false)
      return data.draft.notes !== notes || data.has(key) !== existed
    })
  } catch (error) {
    if (error instanceof ReplyError) return true
    throw error
  }
}

function runQueued(call: Call, { queued, isDoomed }: Transaction): string {
  if (isDoomed) throw new ReplyError('EXECABORT Transaction discarded because of previous errors.')
  const isStale = hasWatchedKeyChanged(call)
  const keys = queued.flatMap(({ command, request }) => keysOf(command, request))
  const writes = queued.some(({ command }) => command.access === 'write')
  if (keys.length > 0) call.route(keys, writes)
  if (isStale) return nilArray(call.protocol)
  call.isInExec = true
  const replies = queued.map(({ command, request }) =>
    call.countedWhole(() => {
      try {
        return command.run(call, request)
      } catch (error) {
        if (error instanceof ReplyError) return replyTo(error)
        throw error
      }
    }),
  )
  return array(replies)
}

function exec(call: Call): string {
  const { client } = call
  if (!client.transaction) throw new ReplyError('ERR EXEC without MULTI')
  try {
    const reply = runQueued(call, client.transaction)
    client.endTransaction()
    return reply
  } catch (error) {
    if (!(error instanceof MustWait)) client.endTransaction()
    throw error
  }
}

function watch({ client, data, context }: Call, [, ...keys]: Arguments): string {
  if (client.transaction) throw new ReplyError('ERR WATCH inside MULTI is not allowed')
  const added = [...new Set(keys)].filter((key) => !client.watches.has(key)).map(detach)
  const existing = added.map((key) => data.has(key))
  const { transactionBytes } = context.limits
  if (client.watchedBytes + sizeOf(added) > transactionBytes)
    throw new OverLimit('what is watched', transactionBytes)
  client.watchedBytes += sizeOf(added)
  const { notes } = data.draft
  const onWrite = () => void (client.hasWatchedKeyChanged = true)
  for (const [at, key] of added.entries())
    client.watches.set(key, { notes, existed: !!existing[at], stop: notes.listen(key, onWrite) })
  return OK
}

export const transactionCommands: Definitions = {
  multi: {
    arity: 1,
    isNeverQueued: true,
    run({ client }) {
      if (client.transaction) throw new ReplyError('ERR MULTI calls can not be nested')
      client.transaction = { queued: [], bytes: 0, isDoomed: false }
      return OK
    },
  },
  exec: { arity: 1, isNeverQueued: true, run: exec },
  discard: {
    arity: 1,
    isNeverQueued: true,
    run({ client }) {
      if (!client.transaction) throw new ReplyError('ERR DISCARD without MULTI')
      client.endTransaction()
      return OK
    },
  },
  watch: { arity: -2, keys: ONLY_KEYS, isNeverQueued: true, run: watch },
  unwatch: {
    arity: 1,
    run({ client, isInExec }) {
      // EXEC may have to start again, and unwatches when it ends.
      if (!isInExec) client.unwatch()
      return OK
    },
  },
}
