import { runTool } from './run.mjs'

/** @param {'--check' | '--write'} mode */
export function prettier(mode) {
  runTool('prettier', [mode, '--log-level=warn', '**/*.{ts,mts,cts,js,mjs,cjs}'])
}
