/** The commands that concern a connection, and no data. */
import type { Call } from '../call'
import type { Client } from '../client'
import { ReplyError, syntaxError, wrongArity } from '../errors'
import { detach } from '../protocol/parser'
import { array, bulk, bulkOrNil, integer, map, OK, status, verbatim } from '../protocol/replies'
import { excerpt, parseAmount, word } from './arguments'
import type { Arguments, Definitions } from './command'
import { modeOf, REDIS_VERSION } from './info'

const LABEL = /^[!-~]{0,1024}$/

function logIn({ client, context }: Call, user: string, password: string): void {
  const matches = context.password?.matches(password) ?? true
  if (!matches || user !== 'default')
    throw new ReplyError('WRONGPASS invalid username-password pair or user is disabled.')
  client.isAuthenticated = true
}

function auth(call: Call, request: Arguments): string {
  if (request.length > 3) throw syntaxError()
  const [, first, second] = request
  if (request.length === 2 && !call.context.password) {
    throw new ReplyError(
      'ERR AUTH <password> called without any password configured for the default user. ' +
        'Are you sure your configuration is correct?',
    )
  }
  if (request.length === 2) logIn(call, 'default', first)
  else logIn(call, first, second)
  return OK
}

function checkLabel(text: string, what: string): string {
  if (LABEL.test(text)) return detach(text)
  throw new ReplyError(`ERR ${what} cannot contain spaces, newlines or special characters.`)
}

function hello(call: Call, request: Arguments): string {
  const { client, context } = call
  const protocol =
    request.length === 1
      ? client.protocol
      : parseAmount(request[1], 'Protocol version is not an integer or out of range')
  if (protocol !== 2 && protocol !== 3) throw new ReplyError('NOPROTO unsupported protocol version')
  let credentials: [string, string] | undefined
  let { name } = client
  for (let at = 2; at < request.length; at++) {
    const option = word(request[at])
    if (option === 'AUTH' && at + 2 < request.length)
      credentials = [request[++at] ?? '', request[++at] ?? '']
    else if (option === 'SETNAME' && at + 1 < request.length)
      name = checkLabel(request[++at] ?? '', 'Client names')
    else throw new ReplyError(`ERR Syntax error in HELLO option '${excerpt(request[at] ?? '')}'`)
  }
  if (credentials) logIn(call, ...credentials)
  if (!client.isAuthenticated) {
    throw new ReplyError(
      'NOAUTH HELLO must be called with the client already authenticated, otherwise the ' +
        'HELLO AUTH <user> <pass> option can be used to authenticate the client and ' +
        'select the RESP protocol version at the same time',
    )
  }
  client.name = name
  client.protocol = protocol
  const facts = {
    server: bulk('redis'),
    version: bulk(REDIS_VERSION),
    proto: integer(protocol),
    id: integer(client.id),
    mode: bulk(modeOf(context)),
    role: bulk('master'),
    modules: array([]),
  }
  return map(Object.entries(facts), protocol)
}

function reset({ client, context }: Call): string {
  client.endTransaction()
  client.protocol = 2
  client.name = ''
  client.isAuthenticated = !context.password
  return status('RESET')
}

function select({ context }: Call, [, index]: Arguments): string {
  if (parseAmount(index) === 0) return OK
  throw new ReplyError(
    context.router.cluster
      ? 'ERR SELECT is not allowed in cluster mode'
      : 'ERR DB index is out of range',
  )
}

function setInfo({ client }: Call, [, , attribute, value]: Arguments): string {
  const name = word(attribute)
  if (name !== 'LIB-NAME' && name !== 'LIB-VER')
    throw new ReplyError(`ERR Unrecognized option '${excerpt(attribute)}'`)
  client.library[name === 'LIB-NAME' ? 'name' : 'version'] = checkLabel(value, attribute)
  return OK
}

function describe(client: Client): string {
  const facts = {
    id: client.id,
    addr: client.remoteAddress,
    laddr: client.localAddress,
    name: client.name,
    age: Math.floor((Date.now() - client.connectedAt) / 1000),
    flags: client.transaction ? 'x' : client.wake ? 'b' : 'N',
    db: 0,
    multi: client.transaction?.queued.length ?? -1,
    user: 'default',
    resp: client.protocol,
    'lib-name': client.library.name,
    'lib-ver': client.library.version,
  }
  return `${Object.entries(facts)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ')}\n`
}

export const handshakeCommands: Definitions = {
  auth: { arity: -2, needsNoPassword: true, run: auth },
  hello: { arity: -1, needsNoPassword: true, run: hello },
  reset: { arity: 1, needsNoPassword: true, isNeverQueued: true, run: reset },
  quit: {
    arity: -1,
    needsNoPassword: true,
    isNeverQueued: true,
    run({ client }) {
      client.hasQuit = true
      return OK
    },
  },
  ping: {
    arity: -1,
    run(_, request) {
      if (request.length > 2) throw wrongArity('ping')
      return request.length === 2 ? bulk(request[1]) : status('PONG')
    },
  },
  echo: { arity: 2, run: (_, [, text]) => bulk(text) },
  select: { arity: 2, run: select },
  'client|id': { arity: 2, run: ({ client }) => integer(client.id) },
  'client|getname': {
    arity: 2,
    run: ({ client }) => bulkOrNil(client.name || undefined, client.protocol),
  },
  'client|setname': {
    arity: 3,
    run({ client }, [, , name]) {
      client.name = checkLabel(name, 'Client names')
      return OK
    },
  },
  'client|setinfo': { arity: 4, run: setInfo },
  'client|info': { arity: 2, run: ({ client }) => verbatim(describe(client), client.protocol) },
  'client|list': {
    arity: 2,
    run: ({ context, protocol }) => verbatim([...context.clients].map(describe).join(''), protocol),
  },
}
