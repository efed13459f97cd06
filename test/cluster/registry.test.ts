import { readFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test, type TestContext, vi } from 'vitest'
import { checkEtcdOptions } from '../../dist/cluster/etcd/options'
import { makeCertificates } from '../support/cluster/certificates'
import { openAdmin, openRegistry, SETTINGS, startGuardedEtcd } from '../support/cluster/etcd'
import { Proxy } from '../support/cluster/proxy'
import { CHECKOUT } from '../support/package'
import { Daemon, freePort, LOOPBACK, startEtcd } from '../support/programs'
import { PATIENTLY } from '../support/stores'

const inTerm = (term: number) => ({ term, primary: undefined, inSync: [], replicas: ['a'] })

async function raiseTerm(registry) {
  const [region] = (await vi.waitFor(() => registry.read(), PATIENTLY)).regions
  expect(await registry.replaceRegion(region, inTerm(region.term + 1))).toBe(true)
}

async function started(context: TestContext) {
  const etcd = await startEtcd(context)
  const registry = openRegistry(etcd.url)
  await registry.init(SETTINGS)
  return { etcd, registry }
}

test.for([
  [{ endpoints: [] }, /At least one/],
  [{ endpoints: ['host:2379'] }, /must be http/],
  [{ endpoints: ['http://user:hidden@host:1'] }, /^(?!.*hidden).*no user or path/],
  [{ endpoints: ['http://host:99999'] }, /must be http/],
  [{ endpoints: ['http://a:1', 'https://b:1'] }, /all http or all https/],
  [{ endpoints: ['http://a:1'], username: 'me' }, /given together/],
  [{ endpoints: ['http://a:1'], tls: {} }, /need https/],
  [{ endpoints: ['https://a:1'], tls: { ca: 'ca.pem' } }, /not in PEM/],
  [{ endpoints: ['https://a:1'], tls: { cert: '-----BEGIN ' } }, /given together/],
  [{ endpoints: ['http://a:1'], prefx: '/' }, /cannot have 'prefx'/],
] as const)('the options %j are refused', ([options, message]) => {
  expect(() => checkEtcdOptions(options)).toThrow(message)
})

test('endpoints gain a port, and a prefix a slash', () => {
  expect(checkEtcdOptions({ endpoints: ['http://a/', 'http://[::1]:80'], prefix: 'p' })).toEqual({
    endpoints: ['http://a:2379', 'http://[::1]:80'],
    prefix: 'p/',
  })
})

test('a cluster is made once under each prefix, and what is read is checked', async (context) => {
  const { etcd, registry } = await started(context)
  await expect(registry.init(SETTINGS)).rejects.toThrow('etcd already has a cluster under /varve/.')
  const map = await registry.read()
  expect(map.settings).toEqual(SETTINGS)
  expect(map.regions[3]).toEqual({ id: 3, revision: 0, term: 0, inSync: [], replicas: [] })
  expect(await registry.read()).toBe(map)

  const other = openRegistry({ endpoints: [etcd.url], prefix: '/varve2' })
  await expect(other.read()).rejects.toThrow('etcd has no cluster under /varve2/.')
  await expect(other.init({ ...SETTINGS, leaseMs: 1500 })).rejects.toThrow(/whole number/)
  await expect(registry.markLeaving('nobody')).rejects.toThrow('The cluster has no node nobody.')

  const admin = openAdmin(etcd.url)
  await admin.put('/varve/regions/1').value('{"term":-1}')
  await expect(registry.read()).rejects.toThrow(/regions\/1 in etcd is damaged. term must be/)
  await admin.put('/varve/settings').value(SETTINGS.secret)
  await expect(registry.read()).rejects.toThrow(/settings in etcd is damaged. It is not JSON.$/)
  await admin.put('/varve/settings').value('{"format":2}')
  await expect(registry.read()).rejects.toThrow(/has format 2, and this Varve knows only 1/)

  await admin.delete().prefix('/varve/')
  await openRegistry(etcd.url).init({ ...SETTINGS, id: 'another' })
  await expect(registry.replaceRegion(map.regions[0], inTerm(1))).rejects.toThrow(/replaced/)
  expect(await admin.get('/varve/regions/0')).toBeNull()
  expect(registry.map).toBe(map)
})

test('of those who race to replace a region one wins, and all see what it wrote', async (context) => {
  const { etcd, registry } = await started(context)
  const [region] = (await registry.read()).regions
  const rivals = [1, 2, 3, 4].map(() => openRegistry(etcd.url))
  const won = await Promise.all(rivals.map((one, at) => one.replaceRegion(region, inTerm(at + 1))))
  expect(won.filter(Boolean)).toHaveLength(1)
  for (const { map } of rivals) expect(map.regions[0].term).toBe(won.indexOf(true) + 1)
})

test('the map is followed through compaction, a restart and silent connections', async (context) => {
  const { etcd, registry } = await started(context)
  const proxy = await Proxy.start(etcd.port)
  const follower = openRegistry(`http://${LOOPBACK}:${proxy.port}`)
  const terms: number[] = []
  let problem = ''
  await follower.follow(
    () => terms.push(follower.map.regions[0].term),
    (error) => (problem = String(error)),
  )
  const reached = (term: number) => expect.poll(() => terms.at(-1), PATIENTLY).toBe(term)

  // Polling alone would take ten seconds.
  const startedAt = performance.now()
  for (let term = 1; term <= 10; term++) {
    await raiseTerm(registry)
    await reached(term)
  }
  expect(performance.now() - startedAt).toBeLessThan(5000)

  proxy.sever()
  await raiseTerm(registry)
  await raiseTerm(registry)
  await openAdmin(etcd.url).kv.compact({ revision: registry.map.regions[0].revision })
  await reached(12)

  problem = ''
  await etcd.stop('SIGKILL')
  await expect.poll(() => problem, PATIENTLY).toMatch(/cannot be reached/)
  await etcd.start()
  await raiseTerm(registry)
  await reached(13)
  expect(terms).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 13])
})

test('a follower that starts before etcd waits for it', async (context) => {
  const { etcd } = await started(context)
  await etcd.stop('SIGKILL')
  const follower = openRegistry(etcd.url)
  await Promise.all([follower.follow(() => undefined), etcd.start()])
  expect(follower.map.settings).toEqual(SETTINGS)
})

test('members that refuse or say nothing are passed over', async (context) => {
  const { etcd } = await started(context)
  const silent = await Proxy.start(etcd.port)
  silent.cut()
  const [refusing, quiet] = [await freePort(), silent.port].map((at) => `http://${LOOPBACK}:${at}`)
  await expect(openRegistry(refusing).read()).rejects.toThrow(
    new RegExp(`^etcd at ${refusing} cannot be reached: .*ECONNREFUSED`),
  )
  const map = await openRegistry({ endpoints: [refusing, quiet, etcd.url] }).read()
  expect(map.settings).toEqual(SETTINGS)
})

test('TLS and a password are used, and a token that has ended is replaced', async (context) => {
  const { etcd, options } = await startGuardedEtcd(context, ['--auth-token-ttl', '1'])
  const registry = openRegistry(options)
  await registry.init(SETTINGS)
  const follower = openRegistry(options)
  await follower.follow(() => undefined)
  const [region] = (await registry.read()).regions

  const refusal = (changes) => expect(openRegistry({ ...options, ...changes }).read()).rejects
  await refusal({ password: 'wrong' }).toThrow(/refused: .*invalid user ID or password/)
  await refusal({ username: undefined, password: undefined }).toThrow(/refused/)
  await refusal({ prefix: '/other/' }).toThrow(/permission denied/)
  await refusal({ tls: { ca: options.tls.ca } }).toThrow(/cannot be reached/)
  const stranger = readFileSync(makeCertificates(context).ca)
  await refusal({ tls: { ...options.tls, ca: stranger } }).toThrow(/certificate/)

  await sleep(2200)
  expect(await registry.replaceRegion(region, inTerm(1))).toBe(true)
  await etcd.stop('SIGKILL')
  await etcd.start()
  await raiseTerm(registry)
  await expect.poll(() => follower.map.regions[0].term, PATIENTLY).toBe(2)
})

test.for(['answers', 'is silent'])(
  'a process ends after close() when etcd %s',
  async (how, context) => {
    const { etcd } = await started(context)
    const proxy = await Proxy.start(etcd.port)
    const script = `
    const { Registry } = require('${CHECKOUT}/dist/cluster/registry')
    const registry = new Registry({ endpoints: ['http://${LOOPBACK}:${proxy.port}'] })
    const alive = setInterval(() => undefined, 1000)
    process.once('SIGUSR2', () => {
      registry.read().catch(() => undefined)
      registry.close()
      clearInterval(alive)
    })
    registry.follow(() => undefined).then(() => setTimeout(console.log, 100, 'following'))`
    const child = await new Daemon(process.execPath, ['-e', script], /following/).start()
    if (how === 'is silent') proxy.cut()
    expect(await child.stop('SIGUSR2')).toBe(0)
    expect(child.output).toBe('following\n')
  },
)
