/** A node's directory: whose it is, and the replicas in it. */
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { MANIFEST, NODE_FOLDER } from '../database/other-data'
import { invalidArgument, laterFormat } from '../errors'
import { type Database, open } from '../index'
import { MiB } from '../limits'
import type { Context } from './context'
import { DiskReplica } from './disk/replica'
import type { Replica } from './replica/replica'
import { VolatileReplica } from './volatile/replica'

/** Rises when an older Varve would misread the directory. */
const FORMAT = 1

interface Owner {
  format: number
  node: string
  cluster: string
}

const describe = ({ node, cluster }: Owner) => `the node ${node} of the cluster ${cluster}`

/** Makes sure that it is this node's, and holds it for this process until the result is closed. */
export async function claim(path: string, node: string, cluster: string): Promise<Database> {
  if (existsSync(join(path, MANIFEST)))
    throw invalidArgument(`${path} is a store on its own. A node needs a directory to itself.`)
  const identity = await open(join(path, NODE_FOLDER), { memory: MiB, sync: true })
  try {
    const ours: Owner = { format: FORMAT, node, cluster }
    await identity.compareAndSwap('owner', undefined, JSON.stringify(ours))
    const owner = JSON.parse(identity.getSync('owner') as string) as Owner
    if (owner.format > FORMAT) throw laterFormat(path, owner.format, FORMAT)
    if (owner.node === node && owner.cluster === cluster) return identity
    throw invalidArgument(`${path} belongs to ${describe(owner)}, and this is ${describe(ours)}.`)
  } catch (error) {
    await identity.close()
    throw error
  }
}

export async function loadReplica(
  path: string,
  region: number,
  context: Context,
): Promise<Replica> {
  const directory = join(path, `region-${region}`)
  if (context.settings.volatile) return new VolatileReplica(directory, region, context)
  return DiskReplica.load(directory, context)
}
