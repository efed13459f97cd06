/** The flags that say how to reach etcd. Nothing here loads its client. */
import { type Command, Option } from 'commander'
import { checkEtcdOptions, DEFAULT_PREFIX, type EtcdOptions } from '../../cluster/etcd/options'
import { UsageError } from '../errors'
import { readFlagFile, readPasswordFile } from '../flags'

export interface EtcdFlags {
  etcd?: string
  etcdPrefix?: string
  etcdUser?: string
  etcdPasswordFile?: string
  etcdCa?: string
  etcdCert?: string
  etcdKey?: string
}

export function addEtcdFlags(command: Command, { isRequired = false } = {}): Command {
  const endpoints = new Option('--etcd <urls>', "etcd's endpoints, with commas between")
  return command
    .addOption(endpoints.makeOptionMandatory(isRequired))
    .option('--etcd-prefix <prefix>', `of the cluster's keys (default: ${DEFAULT_PREFIX})`)
    .option('--etcd-user <name>', 'the user to log in to etcd as')
    .option('--etcd-password-file <file>', 'its password (default: $VARVE_ETCD_PASSWORD)')
    .option('--etcd-ca <file>', "the authority that signed etcd's certificate")
    .option('--etcd-cert <file>', 'a certificate to show to etcd')
    .option('--etcd-key <file>', "that certificate's key")
}

function readPassword({ etcdUser, etcdPasswordFile }: EtcdFlags): string | undefined {
  const inFile = readPasswordFile('--etcd-password-file', etcdPasswordFile)
  if (etcdUser === undefined) return inFile
  const password = inFile ?? process.env.VARVE_ETCD_PASSWORD
  if (password) return password
  throw new UsageError(
    '--etcd-user needs a password, in --etcd-password-file or VARVE_ETCD_PASSWORD.',
  )
}

/** Nothing without `--etcd`. */
export function readEtcdFlags(flags: EtcdFlags & { etcd: string }): EtcdOptions
export function readEtcdFlags(flags: EtcdFlags): EtcdOptions | undefined
export function readEtcdFlags(flags: EtcdFlags): EtcdOptions | undefined {
  const { etcd, etcdPrefix, etcdUser, etcdPasswordFile, etcdCa, etcdCert, etcdKey } = flags
  if (etcd === undefined) {
    if ((etcdPrefix ?? etcdUser ?? etcdPasswordFile ?? etcdCa ?? etcdCert ?? etcdKey) !== undefined)
      throw new UsageError('The flags that start with --etcd- need --etcd.')
    return undefined
  }
  const tls = {
    ca: readFlagFile('--etcd-ca', etcdCa),
    cert: readFlagFile('--etcd-cert', etcdCert),
    key: readFlagFile('--etcd-key', etcdKey),
  }
  return checkEtcdOptions({
    endpoints: etcd.split(',').map((endpoint) => endpoint.trim()),
    prefix: etcdPrefix,
    username: etcdUser,
    password: readPassword(flags),
    tls: (tls.ca ?? tls.cert ?? tls.key) === undefined ? undefined : tls,
  })
}
