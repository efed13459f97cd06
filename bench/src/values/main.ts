import { parseArgs } from 'node:util'
import { list } from '../flags.js'
import { makeScratch, runWithFlags } from '../program.js'
import { compareSizes } from './sizes.js'
import { compareWear } from './wear.js'

const PARTS = { wear: compareWear, sizes: compareSizes }
const NAMES = Object.keys(PARTS) as (keyof typeof PARTS)[]

const HELP = `Usage: npm run bench:values -- [options]

Measures values that stay in the log, and prints Markdown on stdout. It takes about five minutes.

  --parts LIST  Default: all
                  wear   bytes written and space, for 4 KiB values that are overwritten
                  sizes  each placement for each size of value
  --dir DIR     Where the stores go, on the device to measure (default: bench/data)

Exit status: 0, 1 (a store failed or answered wrongly) or 2 (wrong call).`

function parseFlags(args: string[]) {
  const text = { type: 'string' } as const
  const options = { help: { type: 'boolean', short: 'h' }, parts: text, dir: text } as const
  const { values } = parseArgs({ args, options })
  return { help: values.help, parts: list('parts', values.parts, NAMES) ?? NAMES, dir: values.dir }
}

await runWithFlags(parseFlags, HELP, async ({ parts, dir }) => {
  const scratch = makeScratch(dir, 'values-')
  for (const part of parts) console.log(`## ${part}\n\n${await PARTS[part](scratch)}\n`)
})
