import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // A process for each file: tests set limits, send signals and may crash the addon.
    pool: 'forks',
    // The default leaves a core free, which on two means one file at a time.
    maxWorkers: '100%',
    execArgv: ['--expose-gc'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Node loads the build itself, so 'varve' and '../dist/…' share one copy of each module.
    server: { deps: { external: [/\/dist\//] } },
  },
})
