/** The long-latency find of the LSM-tree. native/table/block_stash.h has how merges serve it. */
import { checkFields } from '../checks'
import { Deferred } from '../deferred'
import { setDeadline } from './clock'
import { checkMs } from './expiry'
import type { Handle } from './handle'
import { Pin } from './pin'
import { checkRange, Range, RANGE_NAMES, type RangeSettings } from './range'

export interface FindOptions {
  /** After this many milliseconds it reads by itself whatever merges have not. */
  within: number
}

/** They take less to read than it does to gather the blocks of their whole range. */
const FEW_ROWS = 1000

export async function findLater<T>(handle: Handle, range: unknown, options: unknown): Promise<T[]> {
  const given = checkFields(range, 'A range', RANGE_NAMES)
  const settings = checkRange(handle, given)
  const { within } = checkFields(options, 'The options of findLater', ['within'])
  const withinMs = checkMs(within, 'The option within', true)
  settings.signal?.throwIfAborted()
  handle.checkOpen()

  const pin = new Pin(handle, (session) =>
    session.history.startGathering(settings.bounds.toKeyRange()),
  )
  const rows = new Range<unknown, T>(handle, given, 'both', () => pin)
  try {
    // Nothing merges for a read-only store.
    if (!handle.session.options.readOnly && !settings.bounds.isEmpty && settings.limit > FEW_ROWS) {
      await handle.writes.drain()
      await waitForMerges(handle, pin, settings, withinMs)
    }
    return await rows.toArrayAsync()
  } finally {
    rows.close()
  }
}

async function waitForMerges(handle: Handle, pin: Pin, { signal }: RangeSettings, ms: number) {
  const { session, scheduler, pins } = handle
  const over = new Deferred()
  const end = { drop: () => over.resolve() }
  const check = () => (handle.isClosed || session.history.hasGathered(pin.id)) && end.drop()
  const clearDeadline = setDeadline(ms, end.drop)
  pins.add(end)
  scheduler.watchers.add(check)
  signal?.addEventListener('abort', end.drop)
  if (signal?.aborted) end.drop()
  check()
  await session.holding(over.promise)
  signal?.removeEventListener('abort', end.drop)
  scheduler.watchers.delete(check)
  pins.delete(end)
  clearDeadline()
}
