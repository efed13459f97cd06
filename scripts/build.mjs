// Installs and builds whatever is missing or stale.
// Usage: node scripts/build.mjs [library] [addon] [simulator] [examples]
import { buildAddon } from './lib/addon.mjs'
import { installDependencies } from './lib/dependencies.mjs'
import { fail } from './lib/run.mjs'
import { buildExamples, buildLibrary } from './lib/typescript.mjs'

const steps = new Map([
  ['library', buildLibrary],
  ['addon', () => buildAddon('varve')],
  ['simulator', () => buildAddon('varve_simulated')],
  ['examples', buildExamples],
])

const names = process.argv.length > 2 ? process.argv.slice(2) : ['library', 'addon']
const chosen = names.map(
  (name) => steps.get(name) ?? fail(`Choose from ${[...steps.keys()].join(', ')}, not ${name}`, 2),
)

installDependencies()
for (const step of chosen) step()
