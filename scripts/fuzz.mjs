// Runs the fuzzers in test/fuzz/, under ASan and UBSan, with leak checks.
// Usage: node scripts/fuzz.mjs [TARGET…] [--seconds N] [-- LIBFUZZER_FLAG…]
//
// By default each makes a fixed series of runs from its seeds. With --seconds it searches at
// random, and keeps its corpus in build-asan/corpus/ for the next time. An input that fails is
// saved in build-asan/: pass it to the TARGET_fuzz program there to see the failure again.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { cmake } from './lib/cmake.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { listFiles, makeScratch } from './lib/files.mjs'
import { fail, run } from './lib/run.mjs'

const known = listFiles('test/fuzz', '_fuzz.cc').map((file) => path.basename(file, '_fuzz.cc'))
const { values, positionals } = parseArgs({
  options: { seconds: { type: 'string' } },
  allowPositionals: true,
})
const extraFlags = positionals.filter((arg) => arg.startsWith('-'))
const named = positionals.filter((arg) => !arg.startsWith('-'))
const targets = named.length > 0 ? named : known
for (const target of targets) {
  if (!known.includes(target)) fail(`Choose from ${known.join(', ')}, not ${target}`, 2)
}
const { seconds } = values
if (seconds !== undefined && !/^[1-9]\d*$/.test(seconds)) fail('--seconds takes a count', 2)

installDependencies()
const build = cmake('asan', ...targets.map((target) => `${target}_fuzz`))
// Recovery syncs each file that it reads, which on a disk would be most of a run.
const scratch = makeScratch('fuzz', fs.existsSync('/dev/shm') ? '/dev/shm' : os.tmpdir())

for (const target of targets) {
  const corpus = path.join(seconds ? build : scratch, 'corpus', target)
  fs.mkdirSync(corpus, { recursive: true })
  const flags = [
    ...(seconds ? [`-max_total_time=${seconds}`] : ['-seed=1', '-runs=20000', '-reload=0']),
    '-verbosity=0',
    '-print_funcs=0',
    '-print_final_stats=1',
    '-timeout=10',
    // A compressed block may rightly claim the size of the largest value.
    '-malloc_limit_mb=300',
    `-artifact_prefix=${build}/${target}-`,
    `--seeds=${corpus}`,
  ]
  console.log(`Fuzzing ${target}`)
  run(path.join(build, `${target}_fuzz`), [...flags, ...extraFlags, corpus], {
    env: { UBSAN_OPTIONS: 'print_stacktrace=1', ...process.env, TMPDIR: scratch },
  })
}
