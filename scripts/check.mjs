// Runs static checks, which change no file.
// Usage: node scripts/check.mjs [types] [eslint] [prettier] [clang-format] [clang-tidy]
import fs from 'node:fs'
import { clangFormat, clangTidy } from './lib/clang.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { fromRoot } from './lib/files.mjs'
import { prettier } from './lib/prettier.mjs'
import { fail, runTool } from './lib/run.mjs'
import { buildExamples, buildLibrary } from './lib/typescript.mjs'

/** The examples and benchmarks take their types from the built library and from its peers. */
function provideTypes() {
  buildLibrary()
  installDependencies('bench')
}

function types() {
  provideTypes()
  buildExamples()
  for (const project of ['scripts/tsconfig.json', 'bench/tsconfig.json']) {
    if (fs.existsSync(fromRoot(project))) runTool('tsc', ['-p', project, '--noEmit'])
  }
}

function eslint() {
  provideTypes()
  runTool('eslint', ['--max-warnings=0', '.'])
}

/** @type {Record<string, () => void | Promise<void>>} */
const checks = {
  types,
  eslint,
  prettier: () => prettier('--check'),
  'clang-format': () => clangFormat(['--dry-run', '--Werror']),
  'clang-tidy': clangTidy,
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(checks)
const chosen = names.map(
  (name) => checks[name] ?? fail(`Choose from ${Object.keys(checks).join(', ')}, not ${name}`, 2),
)

installDependencies()
for (const check of chosen) await check()
