import { bytesOf } from '../../database/raw'
import { messageOf } from '../../errors'
import type { Call } from '../call'
import type { Context } from '../context'
import { OverLimit, ReplyError } from '../errors'
import type { Answer, Invocation, Version } from '../functions/library'
import { answerOf, replyOf, wordOf } from '../functions/values'
import type { Request } from '../protocol/parser'
import { array, bulk, flag, integer, map, utf8 } from '../protocol/replies'
import { excerpt, parseAmount } from './arguments'
import { type Arguments, type Command, type Definitions, keysOf, reading, writing } from './command'

/** Throws unless there is such a command, and the request has its arity. */
type Resolve = (request: Request) => Command

const isEverywhere = ({ router }: Context, { id }: Version) =>
  router.cluster?.hasEverywhere(id) ?? true

function keysIn([, , count, ...words]: Request): string[] {
  const keyCount = parseAmount(count, 'Bad number of keys provided')
  if (keyCount > words.length)
    throw new ReplyError("ERR Number of keys can't be greater than number of args")
  if (keyCount < 1) throw new ReplyError('ERR A function needs a key, which says where it runs')
  return words.slice(0, keyCount)
}

/** `NAME@VERSION`, or the newest of that name that every node has. */
function find(context: Context, wanted: string): Version {
  const versions = context.functions.filter(
    ({ name, version }) => wanted === name || wanted === `${name}@${version}`,
  )
  if (versions.length === 0) throw new ReplyError('ERR Function not found')
  const found = versions.find((each) => isEverywhere(context, each))
  if (found) return found
  throw new ReplyError(`ERR The function ${excerpt(wanted)} is not yet on every node`)
}

/** One run of a function, whose commands are all one write or none. */
class Run {
  readonly #call: Call
  readonly #keys: readonly string[]
  readonly #mayWrite: boolean
  readonly #resolve: Resolve
  /** A wait for the device, or a limit. It must reach the server even if the function catches it. */
  #interruption: Error | undefined
  #isOver = false

  constructor(call: Call, keys: readonly string[], mayWrite: boolean, resolve: Resolve) {
    this.#call = call
    this.#keys = keys
    this.#mayWrite = mayWrite
    this.#resolve = resolve
  }

  reply({ name, run }: Version, args: readonly string[]): string {
    const call = this.#call
    const { protocol, isInExec } = call
    const rollBack = call.data.draft.savepoint()
    call.isInExec = call.isInFunction = true
    try {
      const result = run(this.#invocation(args))
      if (result instanceof Promise) result.catch(() => undefined)
      if (this.#interruption) throw this.#interruption
      return replyOf(result, protocol, (part) => call.counted(part))
    } catch (error) {
      rollBack()
      if (this.#interruption) throw this.#interruption
      if (error instanceof ReplyError || error instanceof OverLimit) throw error
      throw new ReplyError(`ERR The function ${name} failed: ${utf8(messageOf(error))}`)
    } finally {
      this.#isOver = true
      call.isInExec = isInExec
      call.isInFunction = false
    }
  }

  #invocation(args: readonly string[]): Invocation {
    const [keyBuffers, argBuffers] = [this.#keys.map(bytesOf), args.map(bytesOf)]
    return {
      keys: keyBuffers.map(String),
      args: argBuffers.map(String),
      keyBuffers,
      argBuffers,
      call: (...words) => this.#ask(words, String),
      callBuffer: (...words) => this.#ask(words, (bytes) => bytes),
    }
  }

  #ask<Text>(words: unknown[], textOf: (bytes: Buffer) => Text): Answer<Text> {
    if (this.#isOver) throw new Error('A function cannot call a command after it has returned.')
    if (this.#interruption) throw this.#interruption
    const request = words.map(wordOf)
    const command = this.#resolve(request)
    if (!command.keys || !command.access || command.name.startsWith('fcall'))
      throw new ReplyError(`ERR A function cannot call '${command.name}'`)
    if (command.access === 'write' && !this.#mayWrite)
      throw new ReplyError('ERR FCALL_RO cannot write')
    if (!keysOf(command, request).every((key) => this.#keys.includes(key)))
      throw new ReplyError('ERR A function can use only the keys that it is given')
    try {
      return answerOf(
        this.#call.uncounted(() => command.run(this.#call, request)),
        textOf,
      )
    } catch (error) {
      if (!(error instanceof ReplyError)) this.#interruption = error as Error
      throw error
    }
  }
}

function list({ context, protocol }: Call): string {
  const describe = (each: Version) =>
    map(
      [
        ['name', bulk(each.name)],
        ['version', integer(each.version)],
        ['callable', flag(isEverywhere(context, each))],
      ],
      protocol,
    )
  return array(context.functions.map(describe))
}

export function functionCommands(resolve: Resolve): Definitions {
  const invoke = (mayWrite: boolean) => (call: Call, request: Arguments) => {
    const keys = keysIn(request)
    const version = find(call.context, request[1])
    return new Run(call, keys, mayWrite, resolve).reply(version, request.slice(3 + keys.length))
  }
  return {
    fcall: writing(-3, invoke(true), keysIn),
    fcall_ro: reading(-3, invoke(false), keysIn),
    'function|list': { arity: 2, run: list },
    'function|load': {
      arity: -3,
      run() {
        throw new ReplyError('ERR No code is taken from clients. Start the server with --functions')
      },
    },
  }
}
