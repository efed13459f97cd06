import fs from 'node:fs'
import path from 'node:path'
import { fingerprint, fromRoot, listFiles, whenChanged } from './files.mjs'
import { jobs, runStep, runTool } from './run.mjs'

export const addonFile = 'build/Release/varve.node'

/** Points node-gyp at the headers that came with Node, if any, to spare it a download. */
function headerFlags() {
  const prefix = path.resolve(process.execPath, '../..')
  return fs.existsSync(path.join(prefix, 'include/node/common.gypi')) ? [`--nodedir=${prefix}`] : []
}

/**
 * Compiles what has changed of a target in binding.gyp. VARVE_LTO=0 trades some speed for a
 * quicker link.
 * @param {'varve' | 'varve_simulated'} target
 */
export function buildAddon(target) {
  const lto = process.env.VARVE_LTO === '0' ? 0 : 1
  const flags = ['--loglevel=error', ...headerFlags(), '--', `-Dvarve_lto=${lto}`]
  const sources = ['native', 'test/simulation'].map((folder) => listFiles(folder, '.cc'))
  const settings = [flags, process.version, sources]
  whenChanged('build/configured', fingerprint(['binding.gyp'], settings), () => {
    runTool('node-gyp', ['configure', ...flags])
  })
  // Straight to make: node-gyp takes longer to start than make takes to find nothing to do.
  runStep('make', ['--silent', `-j${jobs}`, 'BUILDTYPE=Release', target], fromRoot('build'))
}
