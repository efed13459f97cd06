/** Copies a volatile store, which has no files to send. */
import { BatchBuffer } from '../../bridge/batch-buffer'
import { END_OF_KEYS } from '../../compaction/geometry'
import { RawView } from '../../database/raw'
import { KiB } from '../../limits'
import type { Stores } from '../../server/stores'
import type { Link } from '../peers/link'
import { commitEntries } from '../replica/builder'

const PAGE_BYTES = 256 * KiB

/**
 * Sends all that the store has, while it is being written. The pages are of different
 * moments, and the log from before the first makes them one state.
 */
export async function sendRows(link: Link, stores: Stores): Promise<void> {
  for (const view of [stores.strings, stores.collections].map((each) => new RawView(each))) {
    for (let lower: string | undefined = ''; lower !== undefined;) {
      await link.receive('next')
      const page = new BatchBuffer()
      const rows = view.rows({ lower, upper: END_OF_KEYS }, true)
      lower = undefined
      for (const row of rows) {
        if (page.size >= PAGE_BYTES) lower = row.key
        if (lower !== undefined) break
        view.lay(page, [{ type: 'put', ...row }])
      }
      link.send({ type: 'rows' }, page.entries)
    }
  }
  await link.receive('next')
  link.send({ type: 'start', seq: stores.strings.seq })
  await link.receive()
}

/** Gives the write of the sender's from which the pages and its log are one state. */
export async function receiveRows(link: Link, stores: Stores): Promise<number> {
  for (;;) {
    link.send({ type: 'next', withWholeLog: true })
    const received = await link.receive('rows', 'start')
    if (received.type === 'start') return received.seq
    if (received.body.length > 0) await commitEntries(stores, [received.body])
  }
}
