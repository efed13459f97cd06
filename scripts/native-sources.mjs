// Prints the C++ sources, one a line, so that binding.gyp and CMakeLists.txt share one list.
// Usage: node scripts/native-sources.mjs [simulated]
import fs from 'node:fs'
import path from 'node:path'
import { fromRoot, listFiles } from './lib/files.mjs'

/** The simulator has its own. */
const REPLACED = ['native/base/region.cc', 'native/binding/module.cc', 'native/engine/host.cc']

/**
 * Writes a source for each folder that includes all of its `files`, which compiles much
 * sooner.
 * @param {string[]} files
 */
function uniteFolders(files) {
  fs.mkdirSync(fromRoot('build/units'), { recursive: true })
  return [...new Set(files.map((file) => path.dirname(file)))].map((folder) => {
    const unit = `build/units/${path.basename(folder)}.cc`
    const own = files.filter((file) => path.dirname(file) === folder)
    const text = own.map((file) => `#include "../../${file}"\n`).join('')
    const isCurrent =
      fs.existsSync(fromRoot(unit)) && fs.readFileSync(fromRoot(unit), 'utf8') === text
    if (!isCurrent) fs.writeFileSync(fromRoot(unit), text)
    return unit
  })
}

function simulatedSources() {
  const kept = listFiles('native', '.cc').filter((file) => !REPLACED.includes(file))
  return uniteFolders([...kept, ...listFiles('test/simulation', '.cc')])
}

const sources = process.argv[2] === 'simulated' ? simulatedSources() : listFiles('native', '.cc')
console.log(sources.join('\n'))
