/** Without this, a sanitized run could pass on the ordinary addon. */
import { readFileSync, realpathSync } from 'node:fs'
import { expect, test } from 'vitest'
import { openAt, tempDirectory } from './support/stores'

const override = process.env.VARVE_ADDON

test.runIf(override)('the addon that VARVE_ADDON names is the only one loaded', async () => {
  await openAt(tempDirectory())
  const mapped = readFileSync('/proc/self/maps', 'utf8').match(/\/.*varve.*\.node$/gm)
  expect(new Set(mapped)).toEqual(new Set([realpathSync(override!)]))
})
