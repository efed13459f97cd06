import { expect, test } from 'vitest'
import { findingsIn } from '../scripts/lib/sanitizer-reports.mjs'

const RUNTIME = 'libclang_rt.tsan-x86_64.so'
const ADDON = ['varve.node', 'node']
const ADDON_THROUGH_LIBRARIES = [RUNTIME, 'libstdc++.so.6', ...ADDON]
const NODE = [RUNTIME, 'node']
const NODE_IN_A_CALLBACK = [...NODE, ...ADDON]

function race(first: string[], second: string[], location = 'heap block'): string {
  const stack = (modules: string[]) =>
    modules.map((name, at) => `    #${at} f <null> (${name}+0x10)\n`).join('')
  return `==================
WARNING: ThreadSanitizer: data race (pid=1)
  Write of size 8 by thread T1:
${stack(first)}
  Previous read of size 8 by main thread:
${stack(second)}
  Location is ${location}
${stack(ADDON)}
==================
ThreadSanitizer: reported 1 warnings
`
}

test.for<[string, number, string]>([
  ['a race in the addon', 1, race(ADDON, ADDON)],
  ['a race between Node and the addon', 1, race(NODE, ADDON_THROUGH_LIBRARIES)],
  ["a race for the addon's descriptor", 1, race(ADDON, ADDON, 'file descriptor 20')],
  ['a race in Node', 0, race(NODE, NODE_IN_A_CALLBACK)],
  ['a descriptor that Node had before', 0, race(ADDON, NODE, 'file descriptor 20')],
  ['any other report', 1, `${race(NODE, NODE)}==1==ERROR: ThreadSanitizer: SEGV\n`],
])('%s makes %i findings', ([, count, log]) => {
  expect(findingsIn(log)).toHaveLength(count)
})
