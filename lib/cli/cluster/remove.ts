import { setTimeout as sleep } from 'node:timers/promises'
import { type ClusterMap, holdsCopy } from '../../cluster/map'
import { checkNodeName } from '../../cluster/names'
import type { Registry } from '../../cluster/registry'
import { writeResult } from '../output'
import { withRegistry } from './connect'
import type { ClusterFlags } from './register'

const LOOK_MS = 100

const regionsOn = ({ regions }: ClusterMap, name: string): number =>
  regions.filter((region) => holdsCopy(region, name)).length

/** Nodes that are down do not count, since no region could move to them. */
function checkRemovable({ members, live, settings }: ClusterMap, name: string): void {
  if (!members.has(name)) throw new Error(`The cluster has no node ${name}.`)
  const others = [...members.values()].filter(
    (member) => member.name !== name && !member.isLeaving && live.has(member.name),
  )
  if (others.length < settings.replicas) {
    throw new Error(
      `Each region needs ${settings.replicas} running nodes, and removing ${name} would leave ` +
        `${others.length}. Start another first.`,
    )
  }
}

async function awaitDeparture(
  registry: Registry,
  name: string,
  onProgress: (regionsLeft: number) => Promise<void>,
): Promise<void> {
  await registry.follow(() => undefined)
  for (let told = 0; registry.map.members.get(name)?.isLeaving; await sleep(LOOK_MS)) {
    const left = regionsOn(registry.map, name)
    if (left > 0 && left !== told) await onProgress((told = left))
  }
}

export function remove(node: string, flags: ClusterFlags & { wait: boolean }): Promise<void> {
  const tell = (state: string, regionsLeft: number, text: string) =>
    writeResult(flags, { node, state, regionsLeft }, text)
  const tellProgress = (left: number) =>
    tell('leaving', left, `${node} is leaving. Regions still on it: ${left}.`)

  checkNodeName(node)
  return withRegistry(flags, async (registry) => {
    checkRemovable(await registry.read(), node)
    await registry.markLeaving(node)
    if (!flags.wait) return tellProgress(regionsOn(registry.map, node))
    await awaitDeparture(registry, node, tellProgress)
    await tell('removed', 0, `${node} has been removed, and can be stopped.`)
  })
}
