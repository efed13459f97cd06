import { once } from 'node:events'
import { resolve } from 'node:path'
import type { ClusterSettings } from '../../cluster/map'
import { UsageError } from '../errors'
import type { JsonFlag } from '../flags'
import { note, writeResult } from '../output'
import { interruption } from '../signals'
import { newSettings } from './init'
import { HOST, LocalCluster, NODES } from './local-cluster'
import { flagName, flagsOf, type SettingsFlags } from './settings-flags'

export interface LocalFlags extends SettingsFlags, JsonFlag {
  dir: string
  port: number
  etcdBin: string
  functions?: string[]
}

type IsGiven = (field: string) => boolean

function checkUnchanged(settings: ClusterSettings, flags: LocalFlags, isGiven: IsGiven): void {
  for (const [field, value] of Object.entries(flagsOf(settings))) {
    if (isGiven(field) && flags[field as keyof SettingsFlags] !== value) {
      throw new UsageError(
        `The cluster in ${flags.dir} was made with ${flagName(field)} ${value}, which cannot change.`,
      )
    }
  }
}

function announce({ nodes, etcdUrl }: LocalCluster, flags: LocalFlags): Promise<void> {
  const { dir, port } = flags
  const rows = nodes.map(({ child: { name, pid }, port }) => ({ name, host: HOST, port, pid }))
  const text = [
    `Every region takes writes. Data and logs are in ${dir}.\n`,
    ...rows.map(({ name, port, pid }) => `  ${name}  ${HOST}:${port}  pid ${pid}`),
    `\nConnect:  redis-cli -c -p ${port}`,
    `Look:     varve cluster status --etcd ${etcdUrl}`,
    'Stop:     Ctrl-C',
  ].join('\n')
  return writeResult(flags, { etcd: etcdUrl, nodes: rows }, text)
}

/** The loss of a node is only reported, so that a failover can be watched. */
async function supervise(
  cluster: LocalCluster,
  flags: LocalFlags,
  isGiven: IsGiven,
  signal: AbortSignal,
) {
  const interrupted = once(signal, 'abort').then(() => undefined)
  const etcd = await cluster.startEtcd(flags.etcdBin)
  checkUnchanged(await cluster.initOnce(newSettings(flags)), flags, isGiven)
  await cluster.startNodes((flags.functions ?? []).flatMap((file) => ['--functions', file]))
  await announce(cluster, flags)
  for (const { child } of cluster.nodes) {
    void child.ended.then((how) => {
      if (!signal.aborted && !etcd.hasEnded) note(`${child.name} ${how}.`)
    })
  }
  const how = await Promise.race([interrupted, etcd.ended])
  if (how) throw new Error(`etcd ${how}. See ${etcd.logFile}.`)
}

/** `isGiven` tells a flag that was typed from one that has its default. */
export async function runLocal(flags: LocalFlags, isGiven: IsGiven): Promise<void> {
  if (flags.replicas > NODES)
    throw new UsageError(`A local cluster has ${NODES} nodes, so at most ${NODES} replicas.`)
  const killAll = (): void => cluster.children.forEach((child) => child.kill())
  const signal = interruption(killAll)
  const cluster = new LocalCluster(resolve(flags.dir), flags.port, signal)
  process.on('exit', killAll)
  try {
    await supervise(cluster, flags, isGiven, signal)
  } catch (error) {
    if (error !== signal.reason) throw error
  } finally {
    await cluster.stop()
  }
}
