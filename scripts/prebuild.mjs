// Puts a stripped copy of the built addon in prebuilds/, with the licences of the code in it.
// With --release it fails if any binary there needs a newer system than Varve promises to run on.
// Usage: node scripts/prebuild.mjs [--release]
import fs from 'node:fs'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { libcOfProcess } from '../dist/bridge/libc.js'
import { prebuildPath } from '../dist/bridge/loader.js'
import { addonFile } from './lib/addon.mjs'
import { fromRoot, listFiles } from './lib/files.mjs'
import { versionsBeyondFloors } from './lib/floors.mjs'
import { fail, runStep } from './lib/run.mjs'

/** @param {string} file */
function readDependency(file) {
  return fs.readFileSync(fromRoot('node_modules', file), 'utf8')
}

function licences() {
  // The package carries xxHash's licence only as the comment that opens its header.
  const header = readDependency('xxhash-addon/xxHash/xxhash.h')
  const xxhash = header.slice(header.indexOf('\n') + 1, header.indexOf('*/'))
  if (!xxhash.includes('Redistribution')) fail('xxhash.h no longer opens with its licence')
  return Object.entries({
    Zstandard: readDependency('zstd-napi/deps/zstd/LICENSE'),
    xxHash: xxhash.replace(/^ \* ?/gm, ''),
    'node-addon-api': readDependency('node-addon-api/LICENSE.md'),
  })
    .map(([name, text]) => `The addon contains ${name}, under this licence:\n\n${text.trim()}\n`)
    .join(`\n${'-'.repeat(80)}\n\n`)
}

const { release } = parseArgs({ options: { release: { type: 'boolean' } } }).values

const prebuild = fromRoot(prebuildPath(libcOfProcess()))
fs.mkdirSync(path.dirname(prebuild), { recursive: true })
runStep('strip', [process.platform === 'darwin' ? '-Sx' : '-s', '-o', prebuild, addonFile])
fs.writeFileSync(fromRoot('prebuilds/LICENSES.txt'), licences())

for (const file of listFiles('prebuilds', '.glibc.node')) {
  const versions = versionsBeyondFloors(file)
  if (versions.length === 0) continue
  const problem = `${file} needs ${versions.join(', ')}, beyond the floors in docs/installing.md.`
  if (release) fail(`${problem} Build a release on an older system.`)
  console.error(`${problem} It works here, but may not load on an older system.`)
}
