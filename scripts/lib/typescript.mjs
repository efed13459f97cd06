import fs from 'node:fs'
import path from 'node:path'
import { fingerprint, fromRoot, listFiles, whenChanged } from './files.mjs'
import { runTool } from './run.mjs'

/**
 * tsc leaves behind the output of a deleted source, where a test could import it or npm pack it.
 * @param {string} sourceFolder
 * @param {string} outputFolder
 */
function removeOrphans(sourceFolder, outputFolder) {
  for (const file of listFiles(outputFolder, '.js', '.d.ts')) {
    const source = path.relative(outputFolder, file).replace(/\.(js|d\.ts)$/, '.ts')
    if (!fs.existsSync(fromRoot(sourceFolder, source))) fs.rmSync(fromRoot(file))
  }
}

/**
 * @param {string} project
 * @param {string} sourceFolder
 * @param {string} outputFolder
 * @param {string[]} otherInputs
 */
function compile(project, sourceFolder, outputFolder, otherInputs) {
  const inputs = [project, 'package-lock.json', ...listFiles(sourceFolder, '.ts'), ...otherInputs]
  whenChanged(`${outputFolder}/.compiled`, fingerprint(inputs), () => {
    const state = `${outputFolder}/.tsbuildinfo`
    runTool('tsc', ['-p', project, '--incremental', '--tsBuildInfoFile', state])
    removeOrphans(sourceFolder, outputFolder)
  })
}

export function buildLibrary() {
  compile('tsconfig.json', 'lib', 'dist', [])
}

/** Needs the library built first: the examples import it by its name, as a user would. */
export function buildExamples() {
  if (listFiles('examples', '.ts').length === 0) return
  const library = ['tsconfig.json', ...listFiles('dist', '.d.ts')]
  compile('examples/tsconfig.json', 'examples', 'build-examples', library)
}
