// Puts a stripped copy of the built addon in prebuilds/, with the licences of the code in it.
import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import { promisify } from 'node:util'
import { addonFile } from './lib/addon.mjs'
import { fromRoot, root } from './lib/files.mjs'
import { fail } from './lib/run.mjs'

/** @type {(name: 'prebuildify') => (options: object, done: (error?: Error) => void) => void} */
const requireUntyped = createRequire(import.meta.url)
const prebuildify = promisify(requireUntyped('prebuildify'))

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

// Left to itself, prebuildify deletes build/ and compiles from nothing, and npm runs `prepare`
// twice for a git URL. So it gets a copy of the finished build, and `true` in place of node-gyp.
const staging = fromRoot('build/staging')
fs.cpSync(fromRoot(addonFile), path.join(staging, addonFile))
await prebuildify({
  name: 'varve',
  cwd: staging,
  out: root,
  cache: staging,
  nodeGyp: 'true',
  napi: true,
  tagLibc: true,
  strip: true,
})
fs.writeFileSync(fromRoot('prebuilds/LICENSES.txt'), licences())
