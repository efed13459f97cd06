import { once } from 'node:events'
import { type Command, InvalidArgumentError, Option } from 'commander'
import type { ServeOptions, TlsOptions } from '../server'
import { addEtcdFlags, type EtcdFlags, readEtcdFlags } from './cluster/etcd-flags'
import { exitSoon } from './cluster/exit'
import { UsageError } from './errors'
import {
  functionsOption,
  type JsonFlag,
  parseSize,
  readFlagFile,
  readPasswordFile,
  wholeNumber,
} from './flags'
import { writeResult } from './output'
import { interruption } from './signals'
import { addressText } from './text'

interface ServeFlags extends EtcdFlags, JsonFlag {
  port: number
  host: string
  password?: string
  passwordFile?: string
  tlsCert?: string
  tlsKey?: string
  tlsCa?: string
  tlsAuthClients?: true
  sync?: true
  memory?: number
  maxClients?: number
  functions?: string[]
  node?: string
  announce?: ServeOptions['announce']
}

function parseAddress(text: string): ServeOptions['announce'] {
  const [, inBrackets, plain, port] = /^(?:\[(.+)\]|([^:]+))(?::(\d{1,5}))?$/.exec(text) ?? []
  const host = inBrackets ?? plain
  if (host !== undefined) return { host, port: port === undefined ? undefined : Number(port) }
  throw new InvalidArgumentError('It must be HOST or HOST:PORT, with an IPv6 address in brackets.')
}

function passwordOf({ password, passwordFile }: ServeFlags): string | undefined {
  return readPasswordFile('--password-file', passwordFile) ?? password ?? process.env.VARVE_PASSWORD
}

function tlsOf(flags: ServeFlags): TlsOptions | undefined {
  const { tlsCert, tlsKey, tlsCa, tlsAuthClients } = flags
  if ((tlsCert ?? tlsKey ?? tlsCa ?? tlsAuthClients) === undefined) return undefined
  if (tlsCert === undefined || tlsKey === undefined)
    throw new UsageError('TLS needs both --tls-cert and --tls-key.')
  if (tlsAuthClients && tlsCa === undefined)
    throw new UsageError('--tls-auth-clients needs --tls-ca.')
  return {
    cert: readFlagFile('--tls-cert', tlsCert),
    key: readFlagFile('--tls-key', tlsKey),
    ca: readFlagFile('--tls-ca', tlsCa),
    requestCert: tlsAuthClients,
  }
}

function optionsOf(path: string, flags: ServeFlags): ServeOptions {
  const { port, host, sync, memory, maxClients, functions, node, announce } = flags
  return {
    path,
    port,
    host,
    sync,
    password: passwordOf(flags),
    tls: tlsOf(flags),
    store: { memory },
    limits: { connections: maxClients },
    functions,
    etcd: readEtcdFlags(flags),
    node,
    announce,
  }
}

async function run(directory: string, flags: ServeFlags): Promise<void> {
  const options = optionsOf(directory, flags)
  const { serve } = await import('../server/index.js')
  const server = await serve(options)
  const interrupted = once(interruption(), 'abort')
  const { host, port } = server
  const url = `${options.tls ? 'rediss' : 'redis'}://${addressText(server)}`
  // Clients are served whether or not anyone reads this.
  writeResult(flags, { host, port, url }, `Listening on ${url}`).catch(() => undefined)
  await interrupted
  await server.close().finally(exitSoon)
}

export function addServeCommand(command: (name: string, description: string) => Command): void {
  const serve = command('serve', "serve a store to Redis's clients, creating it if need be")
    .option('--port <number>', 'the port, or 0 for any that is free', wholeNumber(0, 65_535), 6379)
    .option('--host <address>', 'any but a loopback address needs a password', '127.0.0.1')
    .option('--password-file <file>', 'has the password (default: the variable VARVE_PASSWORD)')
    .addOption(
      new Option('--password <text>', 'the password, which other users can see').conflicts(
        'passwordFile',
      ),
    )
    .option('--tls-cert <file>', 'accept only TLS, with this certificate')
    .option('--tls-key <file>', "the certificate's key")
    .option('--tls-ca <file>', "the authority that signs others' certificates")
    .option('--tls-auth-clients', 'accept only clients with a certificate from that authority')
    .option('--sync', 'acknowledge a write only once it would survive a power cut')
    .option('--memory <size>', "the store's option memory (default: 256MiB)", parseSize)
    .option('--max-clients <count>', 'connections at once (default: 10000)', wholeNumber(1))
    .addOption(functionsOption())
    .option('--node <name>', 'with --etcd, be the node of this name in a cluster')
    .option('--announce <address>', 'where clients and other nodes reach this node', parseAddress)
  addEtcdFlags(serve).action(run)
}
