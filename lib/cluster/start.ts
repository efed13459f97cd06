/** From the options of `serve` to a running node. */
import { isIP } from 'node:net'
import { type ConnectionOptions, rootCertificates } from 'node:tls'
import { checkFields, checkInteger } from '../checks'
import { checkOptions } from '../database/options'
import { invalidArgument } from '../errors'
import { listen, type Server } from '../server/listener'
import type { ServeSettings, TlsSettings } from '../server/options'
import { checkEtcdOptions } from './etcd/options'
import type { Address } from './map'
import { checkHost, checkNodeName } from './names'
import { ClusterNode } from './node'

/** The rest would make replicas differ, or are the cluster's to set. */
const STORE_OPTIONS = [
  'memory',
  'io',
  'ioEngine',
  'compaction',
  'compression',
  'pointIndex',
  'warmCache',
  'values',
  'tuning',
]

function checkAnnounced(announce: unknown = {}): Partial<Address> {
  const { host, port } = checkFields(announce, 'The option announce', ['host', 'port'])
  return {
    ...(host !== undefined && { host: checkHost(host) }),
    ...(port !== undefined && { port: checkInteger(port, 'The option announce.port', 1, 65_535) }),
  }
}

const isWildcard = (host: string) => isIP(host) !== 0 && !/[^0.:]/.test(host)

/** Without an authority, all nodes have the one certificate or have theirs from a public one. */
function dialingWith({ cert, key, ca }: TlsSettings): ConnectionOptions {
  return { cert, key, ca: ca ?? [cert, ...rootCertificates] }
}

export function serveAsNode(settings: ServeSettings): Promise<Server> {
  const { path, tls, cluster } = settings
  const { sync, ...store } = settings.store
  if (sync)
    throw invalidArgument("A node takes no option sync. Give its cluster the ack 'durable'.")
  checkFields(store, "A node's option store", STORE_OPTIONS)
  checkOptions(store)
  if (cluster?.etcd === undefined || cluster.node === undefined)
    throw invalidArgument('A node of a cluster needs both the options etcd and node.')
  const name = checkNodeName(cluster.node)
  const etcd = checkEtcdOptions(cluster.etcd)
  const announced = checkAnnounced(cluster.announce)
  if (isWildcard(announced.host ?? settings.host))
    throw invalidArgument(`Nobody can call ${settings.host}. Say with announce where this node is.`)

  return listen(settings, (bound, functions) =>
    ClusterNode.start({
      path,
      name,
      address: { ...bound, ...announced },
      etcd,
      functions,
      tls: tls && dialingWith(tls),
      store,
      onError: (error) => process.emitWarning(error),
    }),
  )
}
