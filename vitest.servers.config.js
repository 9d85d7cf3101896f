import { defineConfig } from 'vitest/config'
import base from './vitest.config.js'

export default defineConfig({
  ...base,
  test: {
    ...base.test,
    include: ['{packages,examples}/*/test/**/*.servers.test.ts', 'test/**/*.servers.test.ts'],
    exclude: ['**/node_modules/**'],
    globalSetup: ['test/servers/global-setup.ts'],
    // Two cores run one JVM suite at a time.
    fileParallelism: false,
    maxWorkers: 1,
    testTimeout: 300_000,
    // The first start of a server includes its download.
    hookTimeout: 900_000,
  },
})
