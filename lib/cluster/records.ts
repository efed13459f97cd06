/** A cluster's keys in etcd, and the JSON in them. */
import type { IKeyValue } from 'etcd3'
import {
  checkArray,
  checkBoolean,
  checkChoice,
  checkInteger,
  checkObject,
  type Fields,
} from '../checks'
import { describe, invalidArgument, laterFormat, messageOf, VarveError } from '../errors'
import { MAX_LEASE_SECONDS, MAX_REGIONS, MAX_REPLICAS } from './limits'
import {
  ACK_MODES,
  type Address,
  type ClusterMap,
  type ClusterSettings,
  INDEX_MODES,
  type LiveNode,
  type Member,
  type Region,
  type RegionState,
  type Standing,
  TOPOLOGIES,
} from './map'
import { checkHost, checkNodeName } from './names'

/** Rises when an older Varve would misread the records. */
export const FORMAT = 1

export class Keys {
  readonly settings: string
  readonly regions: string
  readonly members: string
  readonly live: string

  constructor(readonly prefix: string) {
    this.settings = `${prefix}settings`
    this.regions = `${prefix}regions/`
    this.members = `${prefix}members/`
    this.live = `${prefix}live/`
  }
}

function checkToken(value: unknown, what: string): string {
  if (typeof value === 'string' && value !== '') return value
  throw invalidArgument(`${what} must be a string that is not empty, not ${describe(value)}.`)
}

export function checkSettings(value: unknown): ClusterSettings {
  const fields = checkObject(value, 'The settings')
  const leaseMs = checkInteger(fields.leaseMs, 'leaseMs', 1000, MAX_LEASE_SECONDS * 1000)
  if (leaseMs % 1000 !== 0) throw invalidArgument('A lease must be a whole number of seconds.')
  const volatile = checkBoolean(fields.volatile ?? false, 'volatile')
  if (volatile && (fields.replicas !== 1 || fields.ack === 'durable'))
    throw invalidArgument('A volatile cluster has one replica of each region, and nothing durable.')
  return {
    id: checkToken(fields.id, 'id'),
    secret: checkToken(fields.secret, 'secret'),
    regions: checkInteger(fields.regions, 'regions', 1, MAX_REGIONS),
    replicas: checkInteger(fields.replicas, 'replicas', 1, MAX_REPLICAS),
    ack: checkChoice(fields.ack, 'ack', ACK_MODES),
    topology: checkChoice(fields.topology, 'topology', TOPOLOGIES),
    index: checkChoice(fields.index, 'index', INDEX_MODES),
    volatile,
    leaseMs,
    retainMs: checkInteger(fields.retainMs, 'retainMs', 0),
    replaceAfterMs: checkInteger(fields.replaceAfterMs, 'replaceAfterMs', 0),
  }
}

function checkNames(value: unknown, what: string): string[] {
  const names = checkArray(value, what).map(checkNodeName)
  if (new Set(names).size < names.length) throw invalidArgument(`${what} has a node twice.`)
  return names
}

export function checkRegionState(value: unknown): RegionState {
  const { term, primary, inSync, replicas } = checkObject(value, 'A region')
  const leader = primary === undefined ? undefined : checkObject(primary, 'primary')
  return {
    term: checkInteger(term, 'term', 0),
    primary: leader && {
      node: checkNodeName(leader.node),
      lease: checkToken(leader.lease, 'lease'),
    },
    inSync: checkNames(inSync, 'inSync'),
    replicas: checkNames(replicas, 'replicas'),
  }
}

export const checkAddress = ({ host, port }: Fields | Address): Address => ({
  host: checkHost(host),
  port: checkInteger(port, 'A port', 1, 65535),
})

export function checkPositions(value: unknown): Record<number, Standing> {
  const positions: Record<number, Standing> = {}
  for (const [region, position] of Object.entries(checkObject(value, 'positions'))) {
    const { term, seq, after } = checkObject(position, 'A position')
    positions[checkInteger(Number(region), 'A region', 0)] = {
      term: checkInteger(term, 'term', 0),
      seq: checkInteger(seq, 'seq', 0),
      after: checkInteger(after, 'after', 0),
    }
  }
  return positions
}

function decode<T>({ key, value }: IKeyValue, check: (fields: Fields) => T): T {
  try {
    return check(checkObject(JSON.parse(value.toString()), 'A record'))
  } catch (error) {
    if (error instanceof VarveError && error.code === 'VARVE_UNSUPPORTED') throw error
    // The parser's message would quote the record, which may have the secret.
    const reason = error instanceof SyntaxError ? 'It is not JSON.' : messageOf(error)
    throw new VarveError('VARVE_CORRUPTION', `${key.toString()} in etcd is damaged. ${reason}`)
  }
}

function checkVersionedSettings(fields: Fields): ClusterSettings {
  const format = checkInteger(fields.format, 'format', 1)
  if (format <= FORMAT) return checkSettings(fields)
  throw laterFormat('The cluster', format, FORMAT)
}

export const decodeMember = (name: string, record: IKeyValue): Member =>
  decode(record, (fields) => ({
    name: checkNodeName(name),
    ...checkAddress(fields),
    isLeaving: checkBoolean(fields.isLeaving, 'isLeaving'),
    functions: checkArray(fields.functions ?? [], 'functions').map((id) => checkToken(id, 'An id')),
  }))

const decodeLiveNode = (name: string, record: IKeyValue): LiveNode =>
  decode(record, (fields) => ({
    name: checkNodeName(name),
    ...checkAddress(fields),
    lease: record.lease,
    positions: checkPositions(fields.positions),
  }))

/** A region has no record until it is first placed. */
function decodeRegion(id: number, record: IKeyValue | undefined): Region {
  if (!record) return { id, revision: 0, term: 0, primary: undefined, inSync: [], replicas: [] }
  return { id, revision: Number(record.mod_revision), ...decode(record, checkRegionState) }
}

/** Also gives the settings' bytes, by which a write makes sure that it goes to the same cluster. */
export function decodeMap(keys: Keys, found: readonly IKeyValue[]) {
  const records = new Map(found.map((record) => [record.key.toString(), record]))
  const head = records.get(keys.settings)
  if (!head) {
    throw new VarveError(
      'VARVE_NOT_FOUND',
      `etcd has no cluster under ${keys.prefix}. Make one with varve cluster init.`,
    )
  }
  const settings = decode(head, checkVersionedSettings)

  function nodesIn<T>(folder: string, decodeNode: (name: string, record: IKeyValue) => T) {
    const nodes = new Map<string, T>()
    for (const [key, record] of records) {
      const name = key.slice(folder.length)
      if (key.startsWith(folder)) nodes.set(name, decodeNode(name, record))
    }
    return nodes
  }

  const map: ClusterMap = {
    settings,
    regions: Array.from({ length: settings.regions }, (_, id) =>
      decodeRegion(id, records.get(keys.regions + id)),
    ),
    members: nodesIn(keys.members, decodeMember),
    live: nodesIn(keys.live, decodeLiveNode),
  }
  return { map, identity: head.value }
}
