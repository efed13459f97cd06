/**
 * The command CLUSTER. In Redis a node is either a master or the replica of one, and clients rely
 * on that. Here a node leads some regions and backs up others. So one that leads any is shown only
 * as their master. One that leads none is shown as a replica, though it serves no reads, so that
 * clients know whom to ask when the master has gone.
 */
import { createHash } from 'node:crypto'
import { ReplyError, wrongArity } from '../server/errors'
import type { Reply } from '../server/protocol/replies'
import { takesWrites } from './health'
import type { Address, ClusterMap, Region } from './map'
import { slotOf, SLOTS, slotsOf } from './slots'

interface Entry extends Address {
  name: string
  id: string
  isLive: boolean
  /** Those that it leads. */
  regions: Region[]
  /** The name of the node whose replica it is shown as. */
  master: string | undefined
}

export const nodeIdOf = ({ settings }: ClusterMap, name: string): string =>
  createHash('sha256').update(`${settings.id}/${name}`).digest('hex').slice(0, 40)

/** Clients cope better with a master that fails than with slots that have none. */
function ownerOf({ members, live }: ClusterMap, { primary, inSync, replicas }: Region) {
  return [primary?.node, ...inSync, ...replicas].find(
    (name) => name !== undefined && (live.has(name) || members.has(name)),
  )
}

function entriesOf(map: ClusterMap, selfName: string): Entry[] {
  const owners = map.regions.map((region) => ownerOf(map, region))
  const masterOf = (name: string) =>
    owners.includes(name)
      ? undefined
      : owners[map.regions.findIndex(({ inSync }) => inSync.includes(name))]
  return [...new Map<string, Address>([...map.members, ...map.live])]
    .filter(([name]) => map.members.has(name) || name === selfName || owners.includes(name))
    .map(([name, { host, port }]) => ({
      name,
      host,
      port,
      id: nodeIdOf(map, name),
      isLive: map.live.has(name),
      regions: map.regions.filter(({ id }) => owners[id] === name),
      master: masterOf(name),
    }))
}

/** Each master's slots, and its nodes: itself, and then its replicas. */
function shardsOf(map: ClusterMap, entries: Entry[]) {
  return entries
    .filter(({ master }) => master === undefined)
    .map((head) => ({
      ranges: rangesOf(map, head.regions),
      group: [head, ...entries.filter(({ master }) => master === head.name)],
    }))
}

/** Neighbours are joined, as Redis joins them. */
function rangesOf({ settings }: ClusterMap, regions: readonly Region[]): [number, number][] {
  const ranges: [number, number][] = []
  for (const { id } of regions) {
    const [first, last] = slotsOf(id, settings.regions)
    const previous = ranges.at(-1)
    if (previous?.[1] === first - 1) previous[1] = last
    else ranges.push([first, last])
  }
  return ranges
}

const slotsIn = (map: ClusterMap, regions: readonly Region[]): number =>
  rangesOf(map, regions).reduce((sum, [first, last]) => sum + last - first + 1, 0)

const epochOf = (regions: readonly Region[]): number =>
  regions.reduce((sum, { term }) => sum + term, 0)

function slots(map: ClusterMap, entries: Entry[]): Reply {
  return shardsOf(map, entries)
    .flatMap(({ ranges, group }) => {
      const listed = group.filter(({ master, isLive }) => master === undefined || isLive)
      const nodes = listed.map(({ host, port, id }): Reply => [host, port, id, new Map()])
      return ranges.map((range) => ({ range, nodes }))
    })
    .sort((a, b) => a.range[0] - b.range[0])
    .map(({ range, nodes }) => [...range, ...nodes])
}

function shards(map: ClusterMap, entries: Entry[]): Reply {
  const fieldsOf = ({ id, host, port, isLive, master }: Entry) =>
    new Map<string, Reply>([
      ['id', id],
      ['port', port],
      ['ip', host],
      ['endpoint', host],
      ['role', master ? 'replica' : 'master'],
      ['replication-offset', 0],
      ['health', isLive ? 'online' : 'fail'],
    ])
  return shardsOf(map, entries).map(
    ({ ranges, group }) =>
      new Map<string, Reply>([
        ['slots', ranges.flat()],
        ['nodes', group.map(fieldsOf)],
      ]),
  )
}

function nodes(map: ClusterMap, entries: Entry[], selfName: string): Reply {
  const lines = entries.map(({ name, id, host, port, isLive, regions, master }) => {
    const role = master ? 'slave' : 'master'
    const flags = name === selfName ? `myself,${role}` : isLive ? role : `${role},fail`
    const masterId = master ? nodeIdOf(map, master) : '-'
    const link = isLive || name === selfName ? 'connected' : 'disconnected'
    const ranges = rangesOf(map, regions).map((range) => range.join('-'))
    // Nodes talk to one another on the port that clients use.
    const address = `${host}:${port}@${port}`
    return `${[id, address, flags, masterId, 0, 0, epochOf(regions), link, ...ranges].join(' ')}\n`
  })
  return lines.join('')
}

function info(map: ClusterMap, entries: Entry[], selfName: string): Reply {
  const owned = entries.flatMap(({ regions }) => regions)
  const working = owned.filter((region) => takesWrites(map, region))
  // Some clients will not connect unless it is ok, and one region's trouble is not the others'.
  const isUp = working.length > 0 && map.regions.every(({ term }) => term > 0)
  const fields = {
    state: isUp ? 'ok' : 'fail',
    slots_assigned: slotsIn(map, owned),
    slots_ok: slotsIn(map, working),
    slots_pfail: 0,
    slots_fail: slotsIn(map, owned) - slotsIn(map, working),
    known_nodes: entries.length,
    size: entries.filter(({ regions }) => regions.length > 0).length,
    current_epoch: epochOf(map.regions),
    my_epoch: epochOf(entries.find(({ name }) => name === selfName)?.regions ?? []),
  }
  return Object.entries(fields)
    .map(([name, value]) => `cluster_${name}:${value}\r\n`)
    .join('')
}

const HELP = [
  'CLUSTER <subcommand> [<arg>]. Subcommands are:',
  'INFO: the state of the cluster.',
  `KEYSLOT <key>: which of the ${SLOTS} slots the key is in.`,
  "MYID: this node's id.",
  'NODES: a line for each node.',
  'SHARDS: each master, and the slots that it leads.',
  'SLOTS: each range of slots, and the node that leads it.',
]

const ANSWERS = new Map<string, (map: ClusterMap, entries: Entry[], selfName: string) => Reply>([
  ['slots', slots],
  ['shards', shards],
  ['nodes', nodes],
  ['info', info],
  ['myid', (map, _entries, selfName) => nodeIdOf(map, selfName)],
  ['help', () => HELP],
])

/** `args` are those after the word CLUSTER. Throws a ReplyError. */
export function clusterCommand(map: ClusterMap, selfName: string, args: readonly Buffer[]): Reply {
  const [word, key] = args
  if (!word) throw wrongArity('cluster')
  const given = word.toString('utf8', 0, 128)
  const subcommand = given.toLowerCase()
  if (subcommand === 'keyslot') {
    if (!key || args.length > 2) throw wrongArity('cluster|keyslot')
    return slotOf(key)
  }
  const answer = ANSWERS.get(subcommand)
  if (!answer) {
    const shown = given.replace(/[\r\n]/g, ' ')
    throw new ReplyError(`ERR unknown subcommand '${shown}'. Try CLUSTER HELP.`)
  }
  if (args.length > 1) throw wrongArity(`cluster|${subcommand}`)
  return answer(map, entriesOf(map, selfName), selfName)
}
