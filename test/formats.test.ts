import fs from 'node:fs'
import { join } from 'node:path'
import { open, repair, verify } from 'varve'
import { describe, expect, test } from 'vitest'
import { surveyFeatureStore } from '../scripts/lib/feature-store.mjs'
import { contentsOf, copyOf, flip, idle, layeredStore, MANIFEST } from './support/damage'
import { expectRejection } from './support/errors'
import { filledDirectory, indexes, openAt, tempDirectory } from './support/stores'

const FIXTURES = join(__dirname, 'fixtures')
const fixtures = fs.readdirSync(FIXTURES).filter((name) => name.startsWith('format-'))

test('the current format has a fixture', async () => {
  const version = fs.readFileSync(join(await filledDirectory(1), MANIFEST)).readUInt32LE(4)
  expect(fixtures, 'Run `npm run fixture`').toContain(`format-${version}`)
})

test.each(fixtures)('the fixture of %s reads, verifies and takes writes', async (name) => {
  const want = JSON.parse(fs.readFileSync(join(FIXTURES, name, 'contents.json'), 'utf8'))
  const directory = copyOf(join(FIXTURES, name, 'store'))
  expect(await verify(directory)).toEqual({ ok: true, problems: [] })

  const states = new Set<string>()
  const db = await open(directory, {
    compaction: {
      ...idle,
      name: want.policy,
      plan: (view) => (states.add(view.state), { steps: [] }),
    },
  })
  await db.settle()
  expect([...states]).toEqual([want.state])
  expect(db.seq).toBe(want.seq)
  expect(db.stats().levels.map(({ slices }) => slices > 0)).toEqual([true, true])
  expect(Object.fromEntries(db.range())).toEqual(want.rows)
  const keys = indexes(310).map((index) => `key${String(index).padStart(3, '0')}`)
  expect(await db.getMany(keys)).toEqual(keys.map((key) => want.rows[key]))

  const changes = []
  for await (const { seq } of db.changes({ since: want.since })) changes.push(seq)
  expect(changes).toEqual(indexes(want.seq - want.since).map((at) => want.since + 1 + at))

  await db.put('later', 'value')
  await db.compact()
  await db.close()
  const again = await openAt(directory)
  expect(Object.fromEntries(again.range())).toEqual({ ...want.rows, later: 'value' })
  expect(await again.verify()).toEqual({ ok: true, problems: [] })
})

describe.each(fixtures)('the keyspaces, history and tiles of %s', (name) => {
  test.each(['store', 'backup'])('are whole in the %s', async (which) => {
    const [source, folder] = [join(FIXTURES, name, 'features'), tempDirectory()]
    fs.cpSync(source, folder, { recursive: true })
    const want = JSON.parse(fs.readFileSync(join(source, 'contents.json'), 'utf8'))
    const survey = await surveyFeatureStore(join(folder, which), join(folder, 'archives'))
    expect(survey).toEqual(want)
  })
})

/** As docs/formats.md has it, with XXH3 spelled out for the 20 bytes of a stamp. */
function stampChecksum(bytes: Buffer): number {
  const secret = Buffer.from(
    'b8fe6c3923a44bbe7c01812cf721ad1cded46de9839097db7240a4a4b7b3671f',
    'hex',
  )
  const low = (value: bigint) => BigInt.asUintN(64, value)
  const word = (at: number, secretAt: number) =>
    bytes.readBigUInt64LE(at) ^ secret.readBigUInt64LE(secretAt)
  const fold = (product: bigint) => low(product) ^ (product >> 64n)
  let hash = low(
    20n * 0x9e3779b185ebca87n + fold(word(0, 0) * word(8, 8)) + fold(word(4, 16) * word(12, 24)),
  )
  hash = low((hash ^ (hash >> 37n)) * 0x165667919e3779f9n)
  return Number(low((hash ^ (hash >> 32n)) * 0x9e3779b97f4a7c15n) >> 32n)
}

/** Keeps nothing of `source` but its stamp's place, kind and store id. */
function writeNewer(source: string, target: string): void {
  const old = fs.readFileSync(source)
  const isTable = source.endsWith('.vtab')
  const stamp = isTable ? old.subarray(-24) : old.subarray(0, 24)
  stamp.writeUInt32LE(stamp.readUInt32LE(4) + 1, 4)
  stamp.writeUInt32LE(stampChecksum(stamp.subarray(4)))
  const body = Buffer.from('laid out otherwise')
  fs.writeFileSync(target, Buffer.concat(isTable ? [body, stamp] : [stamp, body]))
}

describe.each([
  { file: 'manifest', unlisted: 'varve.manifest.new', versionAt: 4 },
  { file: 'segment', unlisted: '00000000.vlog', versionAt: 4 },
  { file: 'top', unlisted: '00000090.vtab', versionAt: -20 },
] as const)('the version of the $file', ({ file, unlisted, versionAt }) => {
  async function storeAndName() {
    const store = await layeredStore()
    return { ...store, name: file === 'manifest' ? MANIFEST : store[file] }
  }

  test.each(['listed', 'unlisted', 'beside damage'])('is refused if newer: %s', async (how) => {
    const { directory, name, bottom } = await storeAndName()
    const newer = how === 'listed' ? name : unlisted
    writeNewer(join(directory, name), join(directory, newer))
    if (how === 'beside damage') fs.rmSync(join(directory, bottom))
    fs.writeFileSync(join(directory, '00000091.vtab'), 'what an open would remove')
    const before = contentsOf(directory)
    for (const call of [open, verify, repair])
      await expectRejection(call(directory), 'UNSUPPORTED', newer)
    expect(contentsOf(directory)).toEqual(before)
  })

  test('is damage if flipped', async () => {
    const { directory, name } = await storeAndName()
    flip(join(directory, name), versionAt)
    await expectRejection(open(directory), 'CORRUPTION', name)
    expect(await repair(directory)).toMatchObject({ repaired: true, problems: [{ file: name }] })
  })
})
