import { BlockList, isIP } from 'node:net'
import {
  checkArray,
  checkBoolean,
  checkFields,
  checkInteger,
  checkObject,
  type Fields,
} from '../checks'
import type { EtcdOptions } from '../cluster/etcd/options'
import { isBytes } from '../codec/bytes'
import type { OpenOptions } from '../database/options'
import { checkPath } from '../database/path'
import { describe, invalidArgument } from '../errors'
import { checkLimits, type Limits } from './limits'

/** Certificates and keys are in PEM, and are given as their contents. */
export interface TlsOptions {
  cert: string | Uint8Array
  key: string | Uint8Array
  /** The authority that signs the certificates of other parties. */
  ca?: string | Uint8Array | undefined
  /** Whether clients must show a certificate that `ca` has signed. The default is false. */
  requestCert?: boolean | undefined
}

/** Options that would hide what a client wrote, or change what it means. */
const RESERVED = ['keyEncoding', 'valueEncoding', 'sync', 'readOnly', 'ttl', 'merge'] as const

export type StoreOptions = Omit<OpenOptions, (typeof RESERVED)[number]>

export interface ServeOptions {
  /** The store's directory. */
  path: string | URL
  /** The default is 6379, and 0 takes any that is free. */
  port?: number | undefined
  /** The default is 127.0.0.1. Any but a loopback address needs a password. */
  host?: string | undefined
  password?: string | undefined
  tls?: TlsOptions | undefined
  /** Whether a write must survive a power cut before it is acknowledged. */
  sync?: boolean | undefined
  store?: StoreOptions | undefined
  limits?: Partial<Limits> | undefined
  /** The modules whose functions FCALL runs. */
  functions?: readonly (string | URL)[] | undefined
  /** With `node`, which is its name, this makes it a node of the cluster that etcd has. */
  etcd?: EtcdOptions | undefined
  node?: string | undefined
  /** Where clients and other nodes reach a node, if that is not where it listens. */
  announce?: { host?: string | undefined; port?: number | undefined } | undefined
}

export interface TlsSettings {
  cert: Buffer
  key: Buffer
  ca: Buffer | undefined
  requestCert: boolean
}

export interface ListenSettings {
  host: string
  port: number
  password: string | undefined
  tls: TlsSettings | undefined
  limits: Limits
  functions: string[]
}

export interface ServeSettings extends ListenSettings {
  path: string
  store: OpenOptions
  /** They are checked by the cluster's code, which is loaded only for them. */
  cluster: Record<'etcd' | 'node' | 'announce', unknown> | undefined
}

const NAMES = [
  'path',
  'port',
  'host',
  'password',
  'tls',
  'sync',
  'store',
  'limits',
  'functions',
  'etcd',
  'node',
  'announce',
] satisfies (keyof ServeOptions)[]

function checkText(value: unknown, what: string): string {
  if (typeof value === 'string' && value !== '') return value
  const found = value === '' ? 'an empty one' : describe(value)
  throw invalidArgument(`${what} must be a string, not ${found}.`)
}

function checkPem(value: unknown, name: string): Buffer {
  const pem = isBytes(value) ? Buffer.from(value).toString() : value
  return Buffer.from(checkText(pem, `The option tls.${name}`))
}

function checkTls(tls: unknown): TlsSettings {
  const given = checkFields(tls, 'The option tls', ['cert', 'key', 'ca', 'requestCert'])
  const { cert, key, ca, requestCert = false } = given
  if (checkBoolean(requestCert, 'The option tls.requestCert') && ca === undefined)
    throw invalidArgument('The option tls.requestCert needs tls.ca, to check certificates by.')
  return {
    cert: checkPem(cert, 'cert'),
    key: checkPem(key, 'key'),
    ca: ca === undefined ? undefined : checkPem(ca, 'ca'),
    requestCert: requestCert === true,
  }
}

function checkStore({ store = {}, sync = false }: Fields): OpenOptions {
  const given = checkObject(store, 'The option store')
  const reserved = RESERVED.find((name) => given[name] !== undefined)
  if (reserved) throw invalidArgument(`The option store cannot have '${reserved}'.`)
  return { ...given, sync: checkBoolean(sync, 'The option sync') }
}

export function isLoopback(host: string): boolean {
  const family = isIP(host)
  if (family === 0) return host === 'localhost'
  const loopback = new BlockList()
  loopback.addSubnet('127.0.0.0', 8)
  loopback.addAddress('::1', 'ipv6')
  return loopback.check(host, family === 4 ? 'ipv4' : 'ipv6')
}

export function checkServeOptions(options: unknown): ServeSettings {
  const given = checkFields(options, 'The options of a server', NAMES)
  const { host = '127.0.0.1', port = 6379, password, tls, etcd, node, announce } = given
  const settings = {
    path: checkPath(given.path, 'The option path'),
    host: checkText(host, 'The option host'),
    port: checkInteger(port, 'The option port', 0, 65_535),
    password: password === undefined ? undefined : checkText(password, 'The password'),
    tls: tls === undefined ? undefined : checkTls(tls),
    limits: checkLimits(given.limits),
    functions: checkArray(given.functions ?? [], 'The option functions').map((path) =>
      checkPath(path, 'A module of functions'),
    ),
    store: checkStore(given),
    cluster: (etcd ?? node ?? announce) === undefined ? undefined : { etcd, node, announce },
  }
  if (settings.password === undefined && !isLoopback(settings.host)) {
    throw invalidArgument(
      `Other machines could reach ${settings.host}. Give a password, or listen on 127.0.0.1.`,
    )
  }
  return settings
}
