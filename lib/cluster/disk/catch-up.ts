/** Brings a replica on disk up to date with its primary: by difference, truncation or a copy. */
import type { Context } from '../context'
import { pause } from '../pause'
import { type Link, LinkError } from '../peers/link'
import { Builder } from '../replica/builder'
import { lastSharedSeq } from '../replica/epochs'
import type { Agreement, Meeting } from '../replica/replica'
import { FileReceiver } from './file-receiver'
import type { Mirror } from './mirror'
import type { DiskReplica } from './replica'

const RETRY_MS = 1000

export async function catchUp(
  replica: DiskReplica,
  meeting: Meeting,
  context: Context,
): Promise<Agreement> {
  const { welcome, needsCopy } = meeting
  const { counts, settings } = context
  if (settings.index === 'ship') await replica.close()
  await replica.measure()
  const isKin = replica.condition === 'sound' && replica.storeId === welcome.storeId
  const shared = isKin && !needsCopy ? lastSharedSeq(replica, welcome) : undefined
  if (shared === replica.seq) {
    counts.differences++
  } else if (shared !== undefined && (await replica.rewind(shared))) {
    counts.truncations++
  } else {
    const link = await meeting.dialForFiles()
    const receiver = new FileReceiver(link, replica.incoming, welcome.storeId, counts)
    await receiver.copy(isKin ? replica.path : undefined)
    link.close()
    await replica.replace(welcome.epochs)
    counts.copies++
  }
  await replica.record({ epochs: welcome.epochs })
  await replica.dropIncoming()
  const wholeAt = welcome.seq
  if (settings.index === 'build') return { sink: new Builder(await replica.open()), wholeAt }
  const sink = replica.mirror()
  return { sink, wholeAt, keepUp: () => receiveTables(replica, sink, meeting, context) }
}

/** A table that fails to arrive or to verify is no reason to stop taking the log. */
async function receiveTables(
  { path, storeId }: DiskReplica,
  mirror: Mirror,
  meeting: Meeting,
  context: Context,
): Promise<void> {
  for (const { signal } = meeting; !signal.aborted; await pause(RETRY_MS, signal)) {
    let link: Link | undefined
    try {
      link = await meeting.dialForFiles()
      await new FileReceiver(link, path, storeId, context.counts).follow(mirror)
    } catch (error) {
      link?.close()
      const isDamage = (error as NodeJS.ErrnoException).code === 'VARVE_CORRUPTION'
      if (isDamage) context.report(error)
      else if (!(error instanceof LinkError)) throw error
    }
  }
}
