/** The commands under `varve cluster`. Each is loaded when it is run, and etcd's client with it. */
import { type Command, Option } from 'commander'
import { functionsOption, type JsonFlag, jsonOption, wholeNumber } from '../flags'
import { addEtcdFlags, type EtcdFlags } from './etcd-flags'
import type { LocalFlags } from './local'
import { addSettingsFlags, type SettingsFlags } from './settings-flags'

export type ClusterFlags = EtcdFlags & JsonFlag & { etcd: string }

export function addClusterCommands(program: Command): void {
  const cluster = program.command('cluster').description('make and tend a replicated cluster')
  const command = (name: string, description: string) =>
    cluster.command(name).description(description).addOption(jsonOption())
  const onEtcd = (name: string, description: string) =>
    addEtcdFlags(command(name, description), { isRequired: true })

  addSettingsFlags(onEtcd('init', 'record a new cluster in etcd, for nodes to join')).action(
    async (flags: ClusterFlags & SettingsFlags) => (await import('./init.js')).init(flags),
  )

  onEtcd('status', 'print the settings, the nodes and the regions').action(
    async (flags: ClusterFlags) => (await import('./status.js')).status(flags),
  )

  onEtcd('remove', "move a node's regions to the others, and forget it")
    .argument('<node>', 'its name')
    .option('--no-wait', 'return before its regions have moved')
    .action(async (node: string, flags: ClusterFlags & { wait: boolean }) =>
      (await import('./remove.js')).remove(node, flags),
    )

  const local = command('local', 'run etcd and three nodes on this machine, until interrupted')
    .option('--dir <dir>', 'where their data and logs are kept', 'varve-cluster')
    .option('--port <port>', 'the first of five ports in a row', wholeNumber(1, 65531), 7379)
    .addOption(new Option('--etcd-bin <file>', "etcd's program").env('VARVE_ETCD').default('etcd'))
    .addOption(functionsOption())
  addSettingsFlags(local, { regions: 3, replicas: 3 }).action(async (flags: LocalFlags) => {
    const isGiven = (field: string) => local.getOptionValueSource(field) === 'cli'
    await (await import('./local.js')).runLocal(flags, isGiven)
  })
}
