// A small store with everything beyond plain keys that reaches a file, for the format fixtures.
import fs from 'node:fs'
import path from 'node:path'
import { open } from 'varve'

const SMALL = { memtableBytes: 64 * 1024 }
const CENTURY = 100 * 365 * 24 * 3600_000

/**
 * The store remembers where its archives are, so this is a name that holds on any machine.
 * @param {string} folder
 */
function archivesIn(folder) {
  process.chdir(folder)
  return '/proc/self/cwd/archives'
}

/**
 * @param {import('varve').Database} db
 * @param {string} archiveDir
 */
async function keyspacesOf(db, archiveDir) {
  return {
    tuples: await db.keyspace('tuples', { keyEncoding: 'ordered', valueEncoding: 'msgpack' }),
    counters: await db.keyspace('counters', { valueEncoding: 'json', merge: 'add' }),
    lists: await db.keyspace('lists', { valueEncoding: 'json', merge: 'append' }),
    past: await db.keyspace('past', { history: { retain: Infinity, archiveDir } }),
    tiled: await db.keyspace('tiled', { tilePages: 4 }),
    erased: await db.keyspace('erased', { eraseWithin: CENTURY }),
  }
}

/**
 * @param {Awaited<ReturnType<typeof keyspacesOf>>} keyspaces
 * @param {number} round
 */
function writeRound({ tuples, counters, lists, past, erased }, round) {
  tuples.putSync(['round', round, -0.5], { round, tags: ['é', null, true] })
  counters.mergeSync('total', round)
  lists.mergeSync('rounds', [round])
  past.putSync('price', String(round))
  past.putSync(`offer ${round}`, 'open')
  past.deleteRangeSync({ gte: 'offer', lt: `offer ${round}` })
  erased.putSync(`secret ${round}`, 'kept')
  erased.deleteSync(`secret ${round - 1}`)
}

/**
 * Writes a store, its archives and a backup of it in `folder`, with some of each kind of entry in
 * tables and some in the log.
 * @param {string} folder
 */
export async function writeFeatureStore(folder) {
  fs.mkdirSync(folder)
  const db = await open(path.join(folder, 'store'), { tuning: SMALL, pointIndex: 'all' })
  const keyspaces = await keyspacesOf(db, archivesIn(folder))
  const { past, tiled } = keyspaces
  await (await db.keyspace('dropped')).put('key', 'value')
  await db.dropKeyspace('dropped')
  await db.put('indexed', 'value')
  writeRound(keyspaces, 1)
  while (db.stats().disk.archives === 0) {
    await past.put('ballast', '.'.repeat(1500))
    await db.settle()
  }
  for (let index = 10; index < 58; index++)
    tiled.putSync(`event ${index}`, '.'.repeat(600), { deleteKey: index % 8 })
  writeRound(keyspaces, 2)
  await db.flush()
  await tiled.compact()
  await tiled.purge({ lt: 5 })
  await db.flush()
  await db.settle()
  writeRound(keyspaces, 3)
  await tiled.purge({ gte: 7 })
  await db.checkpoint(path.join(folder, 'backup'), { links: false })
  await db.close()
  for (const name of ['store', 'backup'])
    fs.rmSync(path.join(folder, name, 'varve.lock'), { force: true })
}

/**
 * All that can be read from such a store. It is opened for writing.
 * @param {string} directory
 * @param {string} archiveDir
 */
export async function surveyFeatureStore(directory, archiveDir) {
  const db = await open(directory, { pointIndex: 'all' })
  const { tuples, counters, lists, past, tiled, erased } = await keyspacesOf(db, archiveDir)
  const prices = past.versions({ key: 'price' }).toArray()
  const survey = {
    keyspaces: db.keyspaces(),
    indexed: db.getSync('indexed'),
    tuples: tuples.range().toArray(),
    total: counters.getSync('total'),
    rounds: lists.getSync('rounds'),
    prices,
    keysAtEachPrice: prices.map(({ seq }) => {
      const view = past.asOf({ seq })
      const keys = view.keys().toArray()
      view.close()
      return keys
    }),
    events: tiled.keys().toArray(),
    secrets: erased.keys().toArray(),
    verdict: await db.verify(),
  }
  await db.close()
  return survey
}
