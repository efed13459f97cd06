/** The parts of replication that need no other process. */
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { open } from 'varve'
import { describe, expect, test } from 'vitest'
import { checkFile, findLogEnd } from '../../dist/bridge/replica'
import { cutLog } from '../../dist/cluster/disk/cut'
import { delayOf } from '../../dist/cluster/election'
import { Decoder } from '../../dist/cluster/peers/decoder'
import { Roster } from '../../dist/cluster/primary/roster'
import { lastSharedSeq, withNewTerm } from '../../dist/cluster/replica/epochs'
import { Handle } from '../../dist/database/handle'
import { ImaginedCluster } from '../support/cluster/maps'
import { flipIn } from '../support/damage'
import { expectRejection, expectThrow } from '../support/errors'
import { Random, seeds } from '../support/random'
import { fill, indexes, keyAt, KiB, tempDirectory, TINY } from '../support/stores'

test.for(seeds(1, 2, 3))('epochs find just the writes that two logs share, seed %i', (seed) => {
  const random = new Random(seed)
  const logs = indexes(3).map(() => ({ epochs: [{ term: 1, firstSeq: 1 }], terms: [] as number[] }))
  const lineage = ({ epochs, terms }) => ({ epochs, seq: terms.length })
  for (let term = 2; term < 200; term++) {
    const primary = random.pick(logs)
    primary.epochs = withNewTerm(lineage(primary), term)
    primary.terms.push(...indexes(random.below(4)).map(() => term))
    for (const backup of logs.filter((log) => log !== primary && random.oneIn(2))) {
      const differs = [...backup.terms, NaN].findIndex((each, at) => each !== primary.terms[at])
      expect(lastSharedSeq(lineage(backup), lineage(primary))).toBe(differs)
      backup.epochs = primary.epochs
      backup.terms = primary.terms.slice(0, random.between(differs, primary.terms.length))
    }
  }
})

test.for(seeds(1, 2))('a log is cut at any commit that no table has, seed %i', async (seed) => {
  const random = new Random(seed)
  const directory = tempDirectory()
  const options = { tuning: { segmentBytes: 64 * KiB } }
  let db = await open(directory, options)
  fill(db, 100)
  await db.flush()
  const ends = [db.seq]
  for (const round of indexes(20)) {
    const value = `${round}`.padEnd(random.pick([10, 40 * KiB]))
    db.batchSync(indexes(random.between(1, 4)).map((at) => ({ type: 'put', key: `${at}`, value })))
    ends.push(db.seq)
  }
  Handle.ofKeyspace.get(db)!.session.replica.abandon()
  await db.close()

  await expectRejection(findLogEnd(directory, 99), 'HISTORY_GONE')
  const kept = random.between(1, 19)
  for (const seq of ends.slice(kept).reverse()) {
    await cutLog(directory, await findLogEnd(directory, seq))
    expect(await findLogEnd(directory)).toMatchObject({ seq, hasHole: false })
  }
  db = await open(directory, options)
  expect([db.seq, db.getSync('0')?.trim()]).toEqual([ends[kept], `${kept - 1}`])
  expect(await db.verify()).toEqual({ ok: true, problems: [] })
  await db.close()
})

test('damage within a log is told from a torn end', async () => {
  const directory = tempDirectory()
  const db = await open(directory)
  for (const at of indexes(100)) db.putSync(keyAt(at), 'value')
  Handle.ofKeyspace.get(db)!.session.replica.abandon()
  await db.close()
  const log = join(directory, '00000001.vlog')
  flipIn(log, keyAt(99))
  expect(await findLogEnd(directory)).toMatchObject({ seq: 99, hasHole: false })
  flipIn(log, keyAt(10))
  expect(await findLogEnd(directory)).toMatchObject({ seq: 10, hasHole: true })
})

test('a file that has changed on its way is refused', async () => {
  const random = new Random(1)
  const directory = tempDirectory()
  const db = await open(directory, { ...TINY, values: { medium: 300, large: 300 } })
  for (const at of indexes(600)) db.putSync(keyAt(at % 400), 'v'.repeat(at % 2 ? 100 : 1000))
  await db.compact()
  await db.close()
  const { storeId } = await findLogEnd(directory)
  const names = readdirSync(directory).filter((name) => name !== 'varve.lock')
  expect(new Set(names.map((name) => name.split('.')[1])).size).toBe(4)
  for (const name of names) {
    const contents = readFileSync(join(directory, name))
    checkFile(storeId, name, contents)
    expectThrow(() => checkFile('1', name, contents), 'CORRUPTION')
    expectThrow(() => checkFile(storeId, name, contents.subarray(0, -1)), 'CORRUPTION')
    // Zeros may be padding.
    const places = indexes(200).map(() => random.below(contents.length))
    for (const at of places.filter((each) => contents[each] !== 0)) {
      contents[at] ^= 1
      expectThrow(() => checkFile(storeId, name, contents), 'CORRUPTION')
      contents[at] ^= 1
    }
  }
})

describe('messages', () => {
  const encode = (message: object, body: Buffer) => {
    const json = Buffer.from(JSON.stringify(message))
    return Buffer.concat([Buffer.from(Uint32Array.of(json.length, body.length).buffer), json, body])
  }

  test.for(seeds(1, 2))('come out whole however they are read, seed %i', (seed) => {
    const random = new Random(seed)
    const sent = indexes(30).map((seq) => ({
      type: 'ack',
      seq,
      body: random.bytes(random.pick([0, 1, 100, 200 * KiB])),
    }))
    const stream = Buffer.concat(sent.map(({ body, ...message }) => encode(message, body)))
    const received: typeof sent = []
    const decoder = new Decoder((message) => received.push(message as never))
    decoder.isTrusted = true
    for (let at = 0; at < stream.length;) {
      const room = random.oneIn(4) ? Buffer.alloc(300 * KiB) : decoder.room()
      const count = stream.copy(room, 0, at, at + random.pick([1, 7, 5000, 300 * KiB]))
      decoder.add(room.subarray(0, count))
      at += count
    }
    const inHex = ({ body, ...rest }) => ({ ...rest, body: body.toString('hex') })
    expect(received.map(inHex)).toEqual(sent.map(inHex))
  })

  test('from a stranger take no more than a little memory', () => {
    const long = encode({ type: 'answer' }, Buffer.alloc(2 * KiB))
    expect(() => new Decoder(() => undefined).add(long.subarray(0, 8))).toThrow('size')
  })
})

function imagine(inSync: string[], replicas = ['a', 'b', 'c']) {
  const map = new ImaginedCluster({ regions: 1 })
  for (const name of ['a', 'b', 'c', 'd']) map.start(name)
  const [region] = map.regions
  return { map, region: Object.assign(region, { term: 2, revision: 7, inSync, replicas }) }
}

describe('a primary', () => {
  function lead(inSync: string[], replicas?: string[]) {
    const { map, region } = imagine(inSync, replicas)
    const roster = new Roster('a', map, region, 10, 1000)
    const hear = (name: string, ackedSeq: number) =>
      Object.assign(roster.follower(name), { link: {}, ackedSeq })
    return { roster, region, hear }
  }

  test('waits for a backup that has fallen behind until etcd has it out', () => {
    const { roster, region, hear } = lead(['a', 'b', 'c'])
    hear('b', 20)
    hear('c', 10)
    roster.tick(2000, 20)
    expect(roster.propose()).toEqual(['a', 'b'])
    expect(roster.advance(20)).toBe(10)
    Object.assign(region, { inSync: ['a', 'b'], revision: 8 })
    expect(roster.advance(20)).toBe(20)
  })

  test('keeps a majority in sync even if they are gone, and commits nothing', () => {
    const { roster } = lead(['a', 'b', 'c'])
    roster.tick(2000, 10)
    expect(roster.propose()).toHaveLength(2)
    expect([roster.isWritable, roster.advance(10)]).toEqual([false, -1])
  })

  test('gives way to backups that are out of its reach, and not to those that it is copying to', () => {
    const { roster } = lead(['a', 'b'])
    expect([[], ['b'], ['b', 'c']].map((inTouch) => roster.hasRivals(inTouch))).toEqual([
      true,
      false,
      false,
    ])
  })

  test('waits for a newcomer for as long as etcd may yet list it', () => {
    const { roster, region, hear } = lead(['a', 'b'])
    hear('b', 10)
    const newcomer = hear('c', 10)
    roster.tick(50, 10)
    expect(roster.propose()).toEqual(['a', 'b', 'c'])
    newcomer.link = undefined
    hear('b', 20)
    roster.tick(2000, 20)
    expect([roster.advance(20), roster.propose()]).toEqual([10, ['a', 'b']])
    region.revision++
    roster.tick(50, 20)
    expect(roster.advance(20)).toBe(20)
  })

  test('lets a replica go only once its successor is in sync', () => {
    const { roster, hear } = lead(['a', 'b', 'c'], ['a', 'b', 'd'])
    for (const name of ['b', 'c']) hear(name, 10)
    hear('d', 5)
    roster.tick(50, 10)
    expect(roster.propose()).toBeUndefined()
    hear('d', 10)
    roster.tick(50, 10)
    expect(roster.propose()).toEqual(['a', 'b', 'd'])
  })
})

test('only a replica that is in sync, and whole or the longest, may stand', () => {
  const { map, region } = imagine(['a', 'b'])
  const position = { term: 2, seq: 10 }
  const mayStand = (name: string, fields = {}) =>
    delayOf(map, region, { name, condition: 'sound', isWhole: true, position, ...fields }) <
    Infinity
  expect(['a', 'b', 'c'].map((name) => mayStand(name))).toEqual([true, true, false])
  for (const condition of ['absent', 'damaged'])
    expect(mayStand('a', { condition, isWhole: false })).toBe(false)

  const against = (standing?: object) => {
    map.live.get('b').positions[0] = standing
    return mayStand('a', { isWhole: false })
  }
  expect(against()).toBe(false)
  expect(against({ term: 2, seq: 11, after: 2 })).toBe(false)
  expect(against({ term: 1, seq: 5, after: 1 })).toBe(false)
  expect(against({ term: 1, seq: 11, after: 2 })).toBe(true)
})
