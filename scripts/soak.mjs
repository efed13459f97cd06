// Runs the seeded tests again and again, each round with a fresh seed, until one fails.
// Usage: node scripts/soak.mjs [--minutes N] [FILE…]
import { spawnSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import fs from 'node:fs'
import { parseArgs } from 'node:util'
import { fromRoot, listFiles, root } from './lib/files.mjs'
import { fail } from './lib/run.mjs'

/** @typedef {{ meta: { counts?: Record<string, number> } }} Outcome */
/** @typedef {{ numPassedTests: number, testResults: { assertionResults: Outcome[] }[] }} Report */

const REPORT = fromRoot('build/soak.json')

function readArguments() {
  try {
    const options = /** @type {const} */ ({ minutes: { type: 'string', default: '10' } })
    const { values, positionals } = parseArgs({ options, allowPositionals: true })
    const minutes = Number(values.minutes)
    if (!(minutes > 0)) throw new Error(`--minutes must be a number above 0, not ${values.minutes}`)
    return { minutes, files: positionals }
  } catch (error) {
    return fail(/** @type {Error} */ (error).message, 2)
  }
}

/** A test joins the soak by taking its seeds from `seeds` or `cases`. */
function seededTests() {
  return listFiles('test', '.test.ts').filter((file) =>
    /\b(seeds|cases)\(/.test(fs.readFileSync(fromRoot(file), 'utf8')),
  )
}

/**
 * @param {number} seed
 * @param {string[]} files
 */
function runRound(seed, files) {
  const flags = ['--reporter=dot', '--reporter=json', `--outputFile.json=${REPORT}`]
  const { status, stdout, stderr } = spawnSync(
    process.execPath,
    [fromRoot('node_modules/.bin/vitest'), 'run', ...flags, ...files],
    {
      cwd: root,
      env: { ...process.env, VARVE_SEED: String(seed) },
      encoding: 'utf8',
      maxBuffer: Infinity,
    },
  )
  if (status !== 0) fail(`${stdout}${stderr}\nReplay with VARVE_SEED=${seed} npx vitest run FILE`)
  /** @type {unknown} */
  const report = JSON.parse(fs.readFileSync(REPORT, 'utf8'))
  return /** @type {Report} */ (report)
}

const { minutes, files } = readArguments()
const elapsedMinutes = () => performance.now() / 60_000
/** @type {Record<string, number>} */
const totals = {}

for (let round = 1; elapsedMinutes() < minutes; round++) {
  const seed = randomInt(2 ** 31)
  const { numPassedTests, testResults } = runRound(seed, files.length > 0 ? files : seededTests())
  for (const { meta } of testResults.flatMap((file) => file.assertionResults)) {
    for (const [name, count] of Object.entries(meta.counts ?? {}))
      totals[name] = (totals[name] ?? 0) + count
  }
  console.log(
    `Round ${round}, seed ${seed}: ${numPassedTests} passed, at ${elapsedMinutes().toFixed(1)} min`,
  )
}
for (const [name, count] of Object.entries(totals).sort()) {
  console.log(`${count.toLocaleString('en').padStart(11)} ${name}`)
}
