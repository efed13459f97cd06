import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test, vi } from 'vitest'
import { ask, type Outcome } from '../support/cluster/client'
import { sharedCluster } from '../support/cluster/sharing'
import { Workload } from '../support/cluster/workload'
import { PATIENTLY } from '../support/stores'

const getCluster = sharedCluster({ regions: 2 })

/** It is in region 0. */
const KEY = 'b'
const OK = { kind: 'reply', value: 'OK' }
const DOWN = { kind: 'error', message: expect.stringMatching(/^CLUSTERDOWN /) }

const askUntil = (port: () => number, args: string[], wanted: object) =>
  vi.waitFor(async () => expect(await ask(port(), args)).toEqual(wanted), PATIENTLY)

test('a minority takes no writes, and shows nothing uncommitted', async (context) => {
  const cluster = await getCluster(context)
  const { port } = cluster.primaryOf(0)!
  await askUntil(() => port, ['set', KEY, 'committed'], OK)
  for (const backup of cluster.backupsOf(0)) backup.pause()

  // This one reaches the primary's store before it can know that it is alone.
  const writes = [ask(port, ['set', KEY, 'uncommitted'], 4000)]
  const reads: Promise<Outcome>[] = []
  for (let at = 0; at < 20; at++) {
    await sleep(200)
    reads.push(ask(port, ['get', KEY], 1000))
    writes.push(ask(port, ['set', KEY, `uncommitted ${at}`], 1000))
  }
  const answers = async (asked: Promise<Outcome>[]) =>
    (await Promise.all(asked)).flatMap((outcome) =>
      outcome.kind === 'reply' ? [outcome.value] : [],
    )
  expect(await answers(writes)).toEqual([])
  expect((await answers(reads)).filter((value) => value !== 'committed')).toEqual([])
  expect(await ask(port, ['set', KEY, 'refused'])).toMatchObject({ kind: 'error' })

  await cluster.heal()
  await askUntil(() => cluster.primaryOf(0)!.port, ['set', KEY, 'again'], OK)
})

test('a node that was not in sync is never promoted', async (context) => {
  const cluster = await getCluster(context)
  const [primary, [stale, current]] = [cluster.primaryOf(0)!, cluster.backupsOf(0)]
  await stale.kill()
  await askUntil(() => primary.port, ['set', KEY, 'missed'], OK)
  await Promise.all([primary.kill(), current.kill()])
  await stale.start()
  await cluster.until('only it is live', ({ live }) => live.size === 1)
  await sleep(500)
  expect(await ask(stale.port, ['get', KEY])).toEqual(DOWN)

  await cluster.heal()
  await askUntil(() => cluster.primaryOf(0)!.port, ['get', KEY], {
    kind: 'reply',
    value: 'missed',
  })
})

test('without etcd nodes stop when their leases lapse, and then go on', async (context) => {
  const cluster = await getCluster(context)
  const workload = new Workload(cluster, 1)
  await workload.resumed()
  const keys = [0, 1].map((region) => cluster.tagFor(region))
  const primaries = [0, 1].map((region) => cluster.primaryOf(region)!)

  await cluster.etcd.stop('SIGKILL')
  await sleep(cluster.map.settings.leaseMs)
  const outcomes = primaries.flatMap(({ port }, at) => [
    ask(port, ['get', keys[at]]),
    ask(port, ['set', keys[at], 'refused']),
  ])
  expect(await Promise.all(outcomes)).toEqual([DOWN, DOWN, DOWN, DOWN])
  expect(await ask(primaries[0].port, ['ping'])).toEqual({ kind: 'reply', value: 'PONG' })
  await vi.waitFor(() => expect(primaries[0].output).toMatch(/etcd.* cannot be reached/), PATIENTLY)

  await cluster.etcd.start()
  await workload.resumed()
  await askUntil(() => cluster.primaryOf(0)!.port, ['get', keys[0]], {
    kind: 'reply',
    value: null,
  })
  context.task.meta.counts = await workload.verify()
})

test('a cluster that is killed whole comes back with every write', async (context) => {
  const cluster = await getCluster(context)
  const workload = new Workload(cluster, 2)
  await workload.resumed()
  await sleep(500)
  await Promise.all([cluster.etcd.stop('SIGKILL'), ...cluster.nodes.map((node) => node.kill())])
  await cluster.etcd.start()
  await cluster.heal()
  await workload.resumed()
  context.task.meta.counts = await workload.verify()
})
