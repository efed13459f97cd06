import { takesWrites } from '../../cluster/health'
import { type Address, type ClusterMap, primaryOf } from '../../cluster/map'
import { slotsOf } from '../../cluster/slots'
import { writeResult } from '../output'
import { addressText, escapeUnsafe } from '../text'
import { withRegistry } from './connect'
import type { ClusterFlags } from './register'
import { flagName, flagsOf, settingsOf } from './settings-flags'

function stateOf({ members, live }: ClusterMap, name: string): string {
  if (!members.has(name)) return 'removed'
  if (members.get(name)?.isLeaving) return live.has(name) ? 'leaving' : 'leaving-down'
  return live.has(name) ? 'up' : 'down'
}

function statusOf(map: ClusterMap) {
  const regions = map.regions.map((region) => ({
    id: region.id,
    slots: slotsOf(region.id, map.settings.regions),
    term: region.term,
    primary: primaryOf(map, region)?.name ?? null,
    inSync: region.inSync,
    replicas: region.replicas,
    takesWrites: takesWrites(map, region),
  }))
  const nodes = [...new Map<string, Address>([...map.members, ...map.live])].map(
    ([name, { host, port }]) => ({
      name,
      host,
      port,
      state: stateOf(map, name),
      leads: regions.filter(({ primary }) => primary === name).length,
      copies: regions.filter(({ inSync }) => inSync.includes(name)).length,
    }),
  )
  // By way of the flags, which leaves the secret out.
  return { id: map.settings.id, settings: settingsOf(flagsOf(map.settings)), nodes, regions }
}

function table(heading: string[], rows: (string | number)[][]): string {
  const cells = [heading, ...rows].map((row) => row.map((cell) => `${cell}` || '-'))
  const widths = heading.map((_, column) => Math.max(...cells.map((row) => row[column]!.length)))
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column]!))
        .join('  ')
        .trimEnd(),
    )
    .join('\n')
}

function statusText(map: ClusterMap): string {
  const { id, nodes, regions } = statusOf(map)
  const flags = Object.entries(flagsOf(map.settings))
    .filter(([, value]) => value !== false)
    .map(([key, value]) => (value === true ? flagName(key) : `${flagName(key)} ${value}`))
  const nodeRows = nodes.map((node) => [
    node.name,
    addressText(node),
    node.state,
    node.leads,
    node.copies,
  ])
  const regionRows = regions.map((region) => [
    region.id,
    region.slots.join('-'),
    region.term,
    region.primary ?? '',
    region.inSync.join(),
    region.replicas.join(),
    region.takesWrites ? 'yes' : 'no',
  ])
  return [
    `Cluster ${escapeUnsafe(id)}\n${flags.join(' ')}`,
    nodes.length > 0
      ? table(['NODE', 'ADDRESS', 'STATE', 'LEADS', 'COPIES'], nodeRows)
      : 'No node has joined.',
    table(['REGION', 'SLOTS', 'TERM', 'PRIMARY', 'IN SYNC', 'REPLICAS', 'WRITES'], regionRows),
  ].join('\n\n')
}

export function status(flags: ClusterFlags): Promise<void> {
  return withRegistry(flags, async (registry) => {
    const map = await registry.read()
    await writeResult(flags, statusOf(map), statusText(map))
  })
}
