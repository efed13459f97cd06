// Writes test/fixtures/format-N for the format that the built library writes.
// Usage: node scripts/make-fixture.mjs [--force]
import fs from 'node:fs'
import path from 'node:path'
import { open } from 'varve'
import { surveyFeatureStore, writeFeatureStore } from './lib/feature-store.mjs'
import { fromRoot, makeScratch } from './lib/files.mjs'
import { fail } from './lib/run.mjs'

const flags = process.argv.slice(2)
if (flags.some((flag) => flag !== '--force')) fail('The only flag is --force', 2)

/** @param {number} index */
const keyAt = (index) => `key${String(index).padStart(3, '0')}`
const CUT = keyAt(100)
const STATE = 'saved by the fixture'

/**
 * Merges what the top level has below CUT, which leaves a slice of a table behind.
 * @type {import('varve/policies').Policy}
 */
const slicing = {
  name: 'fixture',
  backlog: () => 0,
  plan({ levels: [top], merges }) {
    const node = top?.nodes[0]
    if (!node?.slices.length || merges.length > 0) return { steps: [] }
    if (node.upper > CUT) return { steps: [{ kind: 'split', level: 0, key: CUT }], state: STATE }
    return { steps: [{ kind: 'merge', slices: node.slices, level: 1 }] }
  },
}

/** @type {Map<string, string>} */
const rows = new Map()

/**
 * Overwrites every `step`th key, deletes the one after some of those, and deletes a range.
 * @param {import('varve').Database} db
 * @param {string} label
 * @param {number} step
 * @param {number} rangeStart
 */
function write(db, label, step, rangeStart) {
  for (let index = 0; index < 300; index += step) {
    const value = `${label} ${index} `.repeat(4)
    db.putSync(keyAt(index), value)
    rows.set(keyAt(index), value)
    if (index % 5 !== 0) continue
    db.deleteSync(keyAt(index + 1))
    rows.delete(keyAt(index + 1))
  }
  db.deleteRangeSync({ gte: keyAt(rangeStart), lt: keyAt(rangeStart + 10) })
  for (let index = rangeStart; index < rangeStart + 10; index++) rows.delete(keyAt(index))
}

/**
 * Values that stay in the log, and entries with an expiry time.
 * @param {import('varve').Database} db
 * @param {string} label
 */
function writeLogged(db, label) {
  const value = label.padEnd(4096, '.')
  db.putSync(label, value)
  db.putSync(`${label} lasting`, value, { expiresAt: Date.UTC(9999, 0) })
  db.putSync(`${label} expired`, value, { expiresAt: 1 })
  rows.set(label, value).set(`${label} lasting`, value)
}

/** @param {string} store */
async function build(store) {
  const compressed = await open(store, { compression: 'zstd' })
  write(compressed, 'bottom', 1, 20)
  writeLogged(compressed, 'packed')
  await compressed.compact()
  await compressed.close()

  const db = await open(store, {
    compression: 'none',
    compaction: slicing,
    changes: { retain: Infinity },
  })
  const since = db.seq
  write(db, 'top', 3, 150)
  writeLogged(db, 'segment')
  await db.flush()
  await db.settle()
  write(db, 'log', 11, 250)
  const { seq } = db
  await db.close()
  fs.rmSync(path.join(store, 'varve.lock'))
  return {
    seq,
    since,
    policy: slicing.name,
    state: STATE,
    rows: Object.fromEntries([...rows].sort()),
  }
}

const scratch = makeScratch('fixture')
const contents = await build(path.join(scratch, 'store'))
fs.writeFileSync(path.join(scratch, 'contents.json'), `${JSON.stringify(contents, null, 2)}\n`)

const features = path.join(scratch, 'features')
await writeFeatureStore(features)
const copy = makeScratch('survey')
fs.cpSync(features, copy, { recursive: true })
const survey = await surveyFeatureStore(path.join(copy, 'store'), path.join(copy, 'archives'))
fs.writeFileSync(path.join(features, 'contents.json'), `${JSON.stringify(survey, null, 2)}\n`)

const version = fs.readFileSync(path.join(scratch, 'store/varve.manifest')).readUInt32LE(4)
const target = fromRoot(`test/fixtures/format-${version}`)
if (fs.existsSync(target) && !flags.includes('--force')) {
  fail(`${target} exists. If format ${version} was never released, replace it with --force.`, 1)
}
fs.rmSync(target, { recursive: true, force: true })
fs.cpSync(scratch, target, { recursive: true })
console.log(`Wrote ${target}`)
