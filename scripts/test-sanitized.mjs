// Runs tests on an addon built with ASan and UBSan, or with TSan. Any report fails the run.
// Usage: node scripts/test-sanitized.mjs asan|tsan [VITEST_ARGUMENT…]
import fs from 'node:fs'
import path from 'node:path'
import { cmake } from './lib/cmake.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { makeScratch, root } from './lib/files.mjs'
import { capture, fail, findClangTool } from './lib/run.mjs'
import { findingsIn } from './lib/sanitizer-reports.mjs'
import { buildLibrary } from './lib/typescript.mjs'

const defaultTests = [
  'model',
  'model-steps',
  'planning',
  'values',
  'feed',
  'point-index',
  'warm-cache',
  'gathered-gets',
  'transactions',
  'backup',
  'cluster/replica',
  'sharing',
  'close',
  'lifecycle/relay',
  'addon-override',
]

/**
 * These take minutes under a sanitizer, and are much like others that stay: each way to read and
 * each engine still meets both kinds of compression. Naming their files runs them.
 */
const REPEATS = [
  'io auto, ',
  'io mmap, (aio|threads), ',
  'io direct, (aio, compression zstd|threads, compression none)',
  'io buffered, (aio, compression none|(io_uring|threads), compression zstd)',
  "'hot' follows the range",
  'stays right, seed 20[23]',
]
const NOT_REPEATS = new RegExp(`^(?!.*(${REPEATS.join('|')}))`)

const [flavor, ...args] = process.argv.slice(2)
if (flavor !== 'asan' && flavor !== 'tsan') fail('Choose from asan, tsan', 2)

/** Node is not instrumented, so the sanitizer's runtime has to be loaded ahead of it. */
function runtime() {
  const [machine] = capture(findClangTool('clang'), ['-dumpmachine']).split('-')
  const library = `libclang_rt.${flavor}-${machine}.so`
  return capture(findClangTool('clang'), [`-print-file-name=${library}`]).trim()
}

installDependencies()
buildLibrary()
// Reports go to files, because a test may expect a child process to die, or discard its output.
const reports = makeScratch('reports')
const logging = `log_path=${reports}/${flavor}`
// For the tests' processes alone: vitest has native code of its own.
const env = {
  VARVE_ADDON: path.join(cmake(flavor, 'varve'), 'varve.node'),
  LD_PRELOAD: runtime(),
  // Node does not free everything at exit. The native tests and the fuzzers look for leaks.
  ASAN_OPTIONS: `${logging}:detect_leaks=0`,
  UBSAN_OPTIONS: `${logging}:print_stacktrace=1`,
  // The reports decide, because some are about Node alone.
  TSAN_OPTIONS: `${logging}:exitcode=0`,
}

const { parseCLI, startVitest } = await import('vitest/node')
const { filter, options } = parseCLI(['vitest', 'run', ...args])
const tests = filter.length > 0 ? filter : defaultTests.map((name) => `test/${name}.test.ts`)
const chosen = filter.length > 0 ? options : { testNamePattern: NOT_REPEATS, ...options }
const vitest = await startVitest('test', tests, { root, testTimeout: 300_000, ...chosen, env })
await vitest.close()

const findings = fs
  .readdirSync(reports)
  .flatMap((name) => findingsIn(fs.readFileSync(path.join(reports, name), 'utf8')))
if (findings.length > 0) fail(`${findings.join('\n')}\nSanitizer reports: ${findings.length}`)
