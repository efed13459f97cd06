/** Imported before anything else, and needs nothing of Node's, so that it works in any bundle. */
import { VarveError } from '../errors'

export const BUNDLER_ADVICE =
  "If you use a bundler, mark 'varve' as external: see docs/installing.md in the package."

export function lostInBundle(cause?: unknown): VarveError {
  return new VarveError(
    'VARVE_UNSUPPORTED',
    'Varve is in a bundle that hides its package, so it has no prebuilds folder to look in for ' +
      `its native addon.\n${BUNDLER_ADVICE}`,
    { cause },
  )
}

// In an ES module from esbuild every require throws, with a message that names no culprit.
try {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- an import cannot be caught
  require('node:fs')
} catch (cause) {
  throw lostInBundle(cause)
}
