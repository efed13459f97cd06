/** The flags that a cluster is made with. */
import { type Command, Option } from 'commander'
import { MAX_LEASE_SECONDS, MAX_REGIONS, MAX_REPLICAS } from '../../cluster/limits'
import { ACK_MODES, type ClusterSettings, INDEX_MODES, TOPOLOGIES } from '../../cluster/map'
import { wholeNumber } from '../flags'

const YEAR_SECONDS = 365 * 24 * 3600

type Shared = 'regions' | 'replicas' | 'ack' | 'topology' | 'index' | 'volatile'

export interface SettingsFlags extends Pick<ClusterSettings, Shared> {
  lease: number
  retain: number
  replaceAfter: number
}

/** Without `sizes`, the numbers of regions and of replicas must be given. */
export function addSettingsFlags(
  command: Command,
  sizes?: Pick<SettingsFlags, 'regions' | 'replicas'>,
): Command {
  const options = [
    new Option('--regions <count>', 'how many ranges the slots are divided into')
      .argParser(wholeNumber(1, MAX_REGIONS))
      .default(sizes?.regions)
      .makeOptionMandatory(),
    new Option('--replicas <count>', "copies of each region, the primary's included")
      .argParser(wholeNumber(1, MAX_REPLICAS))
      .default(sizes?.replicas)
      .makeOptionMandatory(),
    new Option('--ack <mode>', 'what the backups have done before a write is acknowledged')
      .choices(ACK_MODES)
      .default('received'),
    new Option('--topology <shape>', 'how the log reaches the backups')
      .choices(TOPOLOGIES)
      .default('star'),
    new Option('--index <mode>', "whether backups are sent the primary's tables or make their own")
      .choices(INDEX_MODES)
      .default('ship'),
    new Option('--volatile', 'keep the data in memory alone, with one replica')
      .default(false)
      .implies({ replicas: 1 }),
    new Option('--lease <seconds>', 'how long a silent primary keeps its regions')
      .argParser(wholeNumber(1, MAX_LEASE_SECONDS))
      .default(4),
    new Option('--retain <seconds>', 'how long log is kept for others to catch up from')
      .argParser(wholeNumber(0, YEAR_SECONDS))
      .default(60),
    new Option('--replace-after <seconds>', 'how long a node may be away and keep its replicas')
      .argParser(wholeNumber(0, YEAR_SECONDS))
      .default(300),
  ]
  return options.reduce((result, option) => result.addOption(option), command)
}

export function settingsOf(flags: SettingsFlags): Omit<ClusterSettings, 'id' | 'secret'> {
  const { regions, replicas, ack, topology, index, volatile, lease, retain, replaceAfter } = flags
  const times = {
    leaseMs: lease * 1000,
    retainMs: retain * 1000,
    replaceAfterMs: replaceAfter * 1000,
  }
  return { regions, replicas, ack, topology, index, volatile, ...times }
}

export function flagsOf(settings: ClusterSettings): SettingsFlags {
  const { regions, replicas, ack, topology, index, volatile, leaseMs, retainMs, replaceAfterMs } =
    settings
  const times = {
    lease: leaseMs / 1000,
    retain: retainMs / 1000,
    replaceAfter: replaceAfterMs / 1000,
  }
  return { regions, replicas, ack, topology, index, volatile, ...times }
}

export const flagName = (field: string): string =>
  `--${field.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`
