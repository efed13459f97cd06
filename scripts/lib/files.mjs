import { createHash } from 'node:crypto'
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** @param {string[]} parts */
export function fromRoot(...parts) {
  return path.resolve(root, ...parts)
}

/**
 * The files under `folder` whose names end in one of `endings`, sorted and relative to the root.
 * @param {string} folder
 * @param {string[]} endings
 */
export function listFiles(folder, ...endings) {
  if (!fs.existsSync(fromRoot(folder))) return []
  return fs
    .readdirSync(fromRoot(folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => endings.some((ending) => name.endsWith(ending)))
    .map((name) => path.join(folder, name))
    .sort()
}

/**
 * A digest of the names and contents of `files`, and of `settings`.
 * @param {string[]} files
 * @param {unknown} [settings]
 */
export function fingerprint(files, settings = null) {
  const hash = createHash('sha256').update(JSON.stringify([files, settings]))
  for (const file of files) hash.update(fs.readFileSync(fromRoot(file))).update('\0')
  return hash.digest('hex')
}

/**
 * Runs `step` unless it last succeeded with the same `inputs`. Keep `stamp` among the step's
 * outputs, so that deleting them forgets it too.
 * @param {string} stamp
 * @param {string} inputs
 * @param {() => void} step
 */
export function whenChanged(stamp, inputs, step) {
  const file = fromRoot(stamp)
  if (fs.existsSync(file) && fs.readFileSync(file, 'utf8') === inputs) return
  fs.rmSync(file, { force: true })
  step()
  fs.mkdirSync(path.dirname(file), { recursive: true })
  fs.writeFileSync(file, inputs)
}

/**
 * Makes a temporary folder, which goes when the script ends.
 * @param {string} purpose
 */
export function makeScratch(purpose, parent = os.tmpdir()) {
  const folder = fs.mkdtempSync(path.join(parent, `varve-${purpose}-`))
  process.on('exit', () => fs.rmSync(folder, { recursive: true, force: true }))
  return folder
}
