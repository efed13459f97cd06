/** Every command, and COMMAND, which describes them. */
import { ReplyError, wrongArity } from '../errors'
import type { Request } from '../protocol/parser'
import { array, bulk, integer, map, nil, type Protocol, set, status } from '../protocol/replies'
import { excerpt, word } from './arguments'
import { type Command, type Definitions, keysOf } from './command'
import { counterCommands } from './counters'
import { expiryCommands } from './expiry'
import { functionCommands } from './functions'
import { handshakeCommands } from './handshake'
import { hashCommands } from './hashes'
import { infoCommands } from './info'
import { keyCommands } from './keys'
import { scanCommands } from './scans'
import { streamReadCommands } from './stream-reads'
import { streamWriteCommands } from './stream-writes'
import { stringCommands } from './strings'
import { transactionCommands } from './transactions'

const introspection: Definitions = {
  command: { arity: -1, run: ({ protocol }) => describeAll(protocol) },
  'command|count': { arity: 2, run: () => integer(topLevel().length) },
  'command|list': { arity: 2, run: () => array(topLevel().map(({ name }) => bulk(name))) },
  'command|docs': { arity: -2, run: ({ protocol }) => map([], protocol) },
  'command|info': {
    arity: -2,
    run(call, [, , ...names]) {
      if (names.length === 0) return describeAll(call.protocol)
      const found = names.map((name) => commands.get(word(name)))
      return array(
        found.map((each) =>
          call.counted(each ? describe(each, call.protocol) : nil(call.protocol)),
        ),
      )
    },
  },
  'command|getkeys': {
    arity: -3,
    run(_, [, , ...request]) {
      const command = commands.get(word(request[0]))
      if (!command) throw new ReplyError('ERR Invalid command specified')
      if (!command.keys) throw new ReplyError('ERR The command has no key arguments')
      if (!hasArity(command, request))
        throw new ReplyError('ERR Invalid number of arguments specified for command')
      return array(keysOf(command, request).map(bulk))
    },
  },
}

const definitions: Definitions = {
  ...stringCommands,
  ...counterCommands,
  ...expiryCommands,
  ...keyCommands,
  ...scanCommands,
  ...hashCommands,
  ...streamReadCommands,
  ...streamWriteCommands,
  ...transactionCommands,
  ...functionCommands((request) => {
    const command = findCommand(request)
    if (hasArity(command, request)) return command
    throw wrongArity(command.name)
  }),
  ...handshakeCommands,
  ...infoCommands,
  ...introspection,
}

/** By their names in upper case. All have one shape, which keeps reading their fields fast. */
const commands = new Map<string, Command>()

function register(name: string, definition: Definitions[string]): void {
  const { arity, access, keys, needsNoPassword = false, isNeverQueued = false } = definition
  const hasSubcommands = Object.keys(definitions).some((other) => other.startsWith(`${name}|`))
  const run = definition.run as Command['run']
  const command = { name, arity, access, keys, needsNoPassword, isNeverQueued, hasSubcommands, run }
  commands.set(name.toUpperCase(), command)
}

for (const [name, definition] of Object.entries(definitions)) {
  const [parent = name] = name.split('|')
  if (!(parent in definitions))
    register(parent, {
      arity: -2,
      run: () => {
        throw wrongArity(parent)
      },
    })
  register(name, definition)
}

const topLevel = () => [...commands.values()].filter(({ name }) => !name.includes('|'))

/** Clients write names in one case or the other, and then nothing has to be converted. */
const bySpelling = new Map(
  topLevel().flatMap((command) => [
    [command.name, command],
    [command.name.toUpperCase(), command],
  ]),
)

function describe(command: Command, protocol: Protocol): string {
  const { name, arity, access, keys = [0, 0, 0], needsNoPassword } = command
  const hasMovableKeys = typeof keys === 'function'
  const flags = [
    ...(access ? [access === 'write' ? 'write' : 'readonly'] : []),
    ...(needsNoPassword ? ['no_auth'] : []),
    ...(hasMovableKeys ? ['movablekeys'] : []),
  ]
  const subcommands = [...commands.values()].filter((other) => other.name.startsWith(`${name}|`))
  const none = set([], protocol)
  return array([
    bulk(name),
    integer(arity),
    set(flags.map(status), protocol),
    ...(hasMovableKeys ? [0, 0, 0] : keys).map(integer),
    set(access ? [status(`@${access}`)] : [], protocol),
    none,
    none,
    array(subcommands.map((subcommand) => describe(subcommand, protocol))),
  ])
}

function describeAll(protocol: Protocol): string {
  return array(topLevel().map((command) => describe(command, protocol)))
}

function unknownCommand([name = '', ...args]: Request): ReplyError {
  let shown = ''
  for (const argument of args) {
    if (shown.length >= 128) break
    shown += `'${excerpt(argument, 128 - shown.length)}' `
  }
  return new ReplyError(
    `ERR unknown command '${excerpt(name)}', with args beginning with: ${shown}`,
  )
}

export function hasArity({ arity }: Command, { length }: Request): boolean {
  return arity > 0 ? length === arity : length >= -arity
}

export function findCommand(request: Request): Command {
  const name = request[0] ?? ''
  const command = bySpelling.get(name) ?? bySpelling.get(word(name))
  if (!command) throw unknownCommand(request)
  const second = request[1]
  if (!command.hasSubcommands || second === undefined) return command
  const subcommand = commands.get(`${word(name)}|${word(second)}`)
  if (subcommand) return subcommand
  throw new ReplyError(`ERR unknown subcommand '${excerpt(second)}'. Try ${word(name)} HELP.`)
}
