/** What a node makes of its own replica after failures. No other process takes part. */
import fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import type { Seat } from '../../dist/cluster/seat'
import { Deferred } from '../../dist/deferred'
import { ImaginedNodes } from '../support/cluster/seats'
import { flipIn, namesIn } from '../support/damage'
import { PATIENTLY } from '../support/stores'

const until = (check: () => unknown) => vi.waitUntil(check, PATIENTLY)
const ioError = () => Object.assign(new Error('The device has failed.'), { code: 'EIO' })
const logOf = ({ replica: { path } }: Seat) => join(path, namesIn(path, '.vlog').at(-1)!)
const valueIn = ({ replica }: Seat) =>
  replica.stores!.strings.getSync(Buffer.from('key'))?.toString()

/** The next sync of the replica's log waits for `fail`. */
function holdNextSync(seat: Seat) {
  const { ino } = fs.statSync(logOf(seat))
  const { fsync } = fs
  const [held, failure] = [new Deferred(), new Deferred()]
  const spy = vi.spyOn(fs, 'fsync').mockImplementation((descriptor, done) => {
    if (fs.fstatSync(descriptor).ino !== ino) return fsync(descriptor, done)
    spy.mockRestore()
    held.resolve()
    void failure.promise.then(() => done(ioError()))
  })
  onTestFinished(() => spy.mockRestore())
  return { held: held.promise, fail: failure.resolve }
}

/** `a` leads, and `b` has acknowledged a write. */
async function pair(settings = {}) {
  const nodes = new ImaginedNodes(['a', 'b'], settings)
  const [primary, backup] = [await nodes.start('a'), await nodes.start('b')]
  await nodes.put(primary, 'key', 'acknowledged')
  expect(backup.replica.isWhole).toBe(true)
  return { nodes, primary, backup }
}

describe('a replica on disk is no longer whole', () => {
  test('if a sync fails just after its link has', async () => {
    const { nodes, primary, backup } = await pair({ ack: 'durable' })
    const sync = holdNextSync(backup)
    nodes.put(primary, 'key', 'in doubt').catch(() => undefined)
    await sync.held
    for (const link of nodes.links) link.close()
    await until(() => backup.backup!.unlinkedAt)
    sync.fail()
    await until(() => !backup.replica.isWhole)
    expect(nodes.errors).toContainEqual(ioError())
  })

  test('if its log is shorter than it was', async () => {
    const { nodes, backup } = await pair()
    flipIn(logOf(backup), 'acknowledged')
    await nodes.stop('b')
    expect(await nodes.loadReplica('b')).toMatchObject({ condition: 'sound', isWhole: false })
  })

  test('after an I/O error, even if closing it then fails', async () => {
    const { nodes, primary } = await pair()
    const { strings } = primary.replica.stores!
    const close = strings.close.bind(strings)
    vi.spyOn(strings, 'close').mockImplementationOnce(() =>
      close().then(() => Promise.reject(ioError())),
    )
    await expect(primary.replica.distrust(ioError())).rejects.toThrow(ioError())
    await nodes.stop('a')
    expect(await nodes.loadReplica('a')).toMatchObject({ condition: 'sound', isWhole: false })
  })

  test('if a sync fails as it stands for election', async () => {
    const nodes = new ImaginedNodes(['a'])
    const seat = await nodes.start('a')
    await nodes.put(seat, 'key', 'value')
    await nodes.stop('a')
    holdNextSync(seat).fail()
    const { replica } = await nodes.start('a')
    await until(() => nodes.errors.length > 0 && !replica.isWhole)
  })
})

test('a store without its record leads only if no other replica could', async () => {
  const nodes = new ImaginedNodes(['a'])
  const seat = await nodes.start('a')
  await nodes.put(seat, 'key', 'value')
  await nodes.stop('a')
  fs.writeFileSync(join(seat.replica.path, 'varve.replica'), '{"format":1,"epochs":[{}]}')
  expect(await nodes.loadReplica('a')).toMatchObject({ epochs: [], isWhole: false })
  const restarted = await nodes.start('a')
  await until(() => restarted.primary)
  expect(valueIn(restarted)).toBe('value')
})

describe('a volatile region', () => {
  async function leading() {
    const nodes = new ImaginedNodes(['a'], { volatile: true })
    const seat = await nodes.start('a')
    await nodes.put(seat, 'key', 'value')
    return { nodes, seat }
  }

  test('starts empty on a node that has only an earlier state of it', async () => {
    const { nodes, seat } = await leading()
    // The region has gone on without this node, on one that has been lost since.
    nodes.change({ term: 2, primary: { node: 'b', lease: 'ended' }, inSync: ['b'] })
    await until(() => !seat.primary)
    const now = performance.now.bind(performance)
    // Skips the time for which a former primary lets others go first.
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000)
    onTestFinished(() => clock.mockRestore())
    await until(() => seat.primary?.term === 3)
    expect([valueIn(seat), nodes.region.inSync]).toEqual([undefined, ['a']])
  })

  test('is resumed after a failure, and keeps its data', async () => {
    const { nodes, seat } = await leading()
    const resume = vi.spyOn(seat.replica.stores!.strings, 'resume')
    await expect(seat.primary!.confirm(Promise.reject(ioError()))).rejects.toThrow(/^UNCERTAIN/)
    await until(() => nodes.region.primary === undefined)
    expect(resume).toHaveBeenCalledOnce()
    expect([valueIn(seat), seat.replica.isWhole]).toEqual(['value', true])
  })
})
