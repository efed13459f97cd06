import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { promisify } from 'node:util'
import { cmake } from './cmake.mjs'
import { fromRoot, listFiles, root } from './files.mjs'
import { fail, findClangTool, jobs, run } from './run.mjs'

const NATIVE = fromRoot('native')

/**
 * The analyzer explores each function's paths until it runs out of steps. With its default of
 * 225,000 that takes a third of all the time that the checks may.
 */
const ANALYZER_BUDGET = ['-Xclang', '-analyzer-config', '-Xclang', 'max-nodes=30000'].map(
  (flag) => `--extra-arg=${flag}`,
)

/** @param {string[]} flags */
export function clangFormat(flags) {
  const folders = ['native', 'test', 'bench/native']
  const files = folders.flatMap((folder) => listFiles(folder, '.cc', '.h'))
  run(findClangTool('clang-format'), [...flags, ...files])
}

/**
 * Including the sources would not do: the analyzer and several other checks look at nothing but the
 * main file. Gives the source and line that each line now comes from.
 * @param {string[]} sources
 * @param {string} file
 */
function concatenate(sources, file) {
  const lines = sources.flatMap((source) =>
    fs
      .readFileSync(source, 'utf8')
      .split('\n')
      .map((text, index) => ({ text, origin: `${source}:${index + 1}` })),
  )
  fs.writeFileSync(file, lines.map(({ text }) => text).join('\n'))
  return lines.map(({ origin }) => origin)
}

/**
 * Matching the standard library's headers takes ten seconds a unit, so most folders share one, and
 * their private names must differ. The largest keeps a second core busy, and the binding has flags
 * of its own.
 * @param {string} source
 */
const unitOf = (source) => /^(engine|binding)\//.exec(path.relative(NATIVE, source))?.[1] ?? 'rest'

/**
 * Fills `folder` with a source for each unit, and the commands that compile them.
 * @param {string} build
 * @param {string} folder
 */
function writeUnits(build, folder) {
  /** @type {unknown} */
  const database = JSON.parse(fs.readFileSync(path.join(build, 'compile_commands.json'), 'utf8'))
  const commands = /** @type {{ file: string, command: string }[]} */ (database)
  fs.mkdirSync(folder, { recursive: true })
  const all = listFiles('native', '.cc').map((source) => fromRoot(source))
  const units = [...new Set(all.map(unitOf))].map((name) => {
    const sources = all.filter((source) => unitOf(source) === name)
    const entry =
      commands.find(({ file }) => fs.readFileSync(file, 'utf8').includes(`"${sources[0]}"`)) ??
      fail(`No unity file includes ${sources[0]}`)
    const file = path.join(folder, `${name}.cc`)
    const compile = { ...entry, file, command: entry.command.replace(entry.file, file) }
    return { file, compile, origins: concatenate(sources, file) }
  })
  const compiles = JSON.stringify(units.map(({ compile }) => compile))
  fs.writeFileSync(path.join(folder, 'compile_commands.json'), compiles)
  return units
}

export async function clangTidy() {
  const program = findClangTool('clang-tidy')
  const build = cmake('release')
  const database = path.join(build, 'tidy')
  // The longest first, so that none is left to run alone at the end.
  const queue = writeUnits(build, database).sort((a, b) => b.origins.length - a.origins.length)
  let failures = 0

  async function drain() {
    for (let unit = queue.shift(); unit; unit = queue.shift()) {
      const { file, origins } = unit
      try {
        const options = { cwd: root, maxBuffer: Infinity }
        await promisify(execFile)(
          program,
          ['--quiet', ...ANALYZER_BUDGET, '-p', database, file],
          options,
        )
      } catch (error) {
        const { stdout, message } = /** @type {{ stdout?: string, message: string }} */ (error)
        const [start, ...places] = (stdout || message).split(`${file}:`)
        const traced = places.map((rest) =>
          rest.replace(/^\d+/, (at) => origins[Number(at) - 1] ?? at),
        )
        console.error(start + traced.join(''))
        failures++
      }
    }
  }

  await Promise.all(Array.from({ length: jobs }, drain))
  if (failures > 0) fail(`clang-tidy failed on ${failures} of its units`)
}
