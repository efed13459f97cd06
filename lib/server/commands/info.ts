/** The commands that tell of the server. */
import { bytesOf } from '../../database/raw'
import type { Call } from '../call'
import type { Context } from '../context'
import { recordKey } from '../data/layout'
import { ReplyError } from '../errors'
import { array, bulk, encode, map, OK, utf8, verbatim } from '../protocol/replies'
import type { Router } from '../router'
import { word } from './arguments'
import type { Arguments, Definition, Definitions } from './command'
import { Glob } from './glob'

/** The release whose replies these are. Clients choose their commands by it. */
export const REDIS_VERSION = '7.0.0'

type Sections = ReturnType<Router['info']>

export const modeOf = ({ router }: Context): string => (router.cluster ? 'cluster' : 'standalone')

/** An estimate, since counting takes reading every key. Empty while some shard is in doubt. */
function keyspaceSection({ router }: Context): Sections[string] {
  try {
    const shards = router.routeAll(false)
    if (shards instanceof Promise) {
      shards.catch(() => undefined)
      return {}
    }
    const records = { prefix: bytesOf(recordKey('')) }
    let keys = 0
    for (const { stores } of shards.values())
      keys += stores.strings.estimate().keys + stores.collections.estimate(records).keys
    return keys > 0 ? { db0: `keys=${Math.ceil(keys)},expires=0,avg_ttl=0` } : {}
  } catch {
    return {}
  }
}

function sectionsOf(context: Context): Sections {
  const { address, clients, counts, limits, router, startedAt } = context
  const cpu = process.cpuUsage()
  const memory = process.memoryUsage.rss()
  const sections: Sections = {
    Server: {
      redis_version: REDIS_VERSION,
      server_name: 'varve',
      redis_mode: modeOf(context),
      process_id: process.pid,
      tcp_port: address.port,
      uptime_in_seconds: Math.floor((Date.now() - startedAt) / 1000),
    },
    Clients: {
      connected_clients: clients.size,
      blocked_clients: [...clients].filter(({ wake }) => wake).length,
      maxclients: limits.connections,
    },
    Memory: { used_memory: memory, used_memory_rss: memory, maxmemory_policy: 'noeviction' },
    Persistence: { loading: 0, aof_enabled: 1 },
    Stats: {
      total_connections_received: counts.connections,
      total_commands_processed: counts.commands,
      rejected_connections: counts.rejected,
    },
    CPU: { used_cpu_sys: cpu.system / 1e6, used_cpu_user: cpu.user / 1e6 },
    Cluster: { cluster_enabled: router.cluster ? 1 : 0 },
    Keyspace: keyspaceSection(context),
  }
  for (const [name, fields] of Object.entries(router.info())) {
    const title = Object.keys(sections).find((known) => word(known) === word(name)) ?? name
    sections[title] = { ...sections[title], ...fields }
  }
  return sections
}

function info({ context, protocol }: Call, [, ...names]: Arguments): string {
  const wanted = new Set(names.map(word))
  const wantsAll =
    wanted.size === 0 || ['ALL', 'DEFAULT', 'EVERYTHING'].some((name) => wanted.has(name))
  const texts = Object.entries(sectionsOf(context))
    .filter(([title]) => wantsAll || wanted.has(word(title)))
    .map(([title, fields]) => {
      const lines = Object.entries(fields).map(([name, value]) => `${name}:${value}\r\n`)
      return `# ${title}\r\n${lines.join('')}`
    })
  return verbatim(utf8(texts.join('\r\n')), protocol)
}

function getConfig({ context, protocol }: Call, [, , ...patterns]: Arguments): string {
  const { limits, address } = context
  const settings = {
    appendonly: 'yes',
    save: '',
    databases: 1,
    port: address.port,
    timeout: 0,
    maxclients: limits.connections,
    maxmemory: 0,
    'maxmemory-policy': 'noeviction',
    'proto-max-bulk-len': limits.requestBytes,
  }
  const found = new Map<string, string>()
  for (const pattern of patterns) {
    const glob = new Glob(pattern.toLowerCase())
    for (const [name, value] of Object.entries(settings))
      if (glob.matches(name)) found.set(name, bulk(String(value)))
  }
  return map([...found], protocol)
}

function time(): string {
  const now = Date.now()
  return array([Math.floor(now / 1000), (now % 1000) * 1000].map((part) => bulk(String(part))))
}

function clusterOf({ context }: Call): NonNullable<Router['cluster']> {
  if (context.router.cluster) return context.router.cluster
  throw new ReplyError('ERR This instance has cluster support disabled')
}

/** Primaries answer all reads and slots move whole, so these have nothing to change. */
const clusterMode: Definition = {
  arity: 1,
  run(call) {
    clusterOf(call)
    return OK
  },
}

export const infoCommands: Definitions = {
  info: { arity: -1, run: info },
  time: { arity: 1, run: time },
  'config|get': { arity: -3, run: getConfig },
  cluster: {
    arity: -2,
    run: (call, [, ...args]) => encode(clusterOf(call).command(args.map(bytesOf)), call.protocol),
  },
  readonly: clusterMode,
  readwrite: clusterMode,
  asking: clusterMode,
}
