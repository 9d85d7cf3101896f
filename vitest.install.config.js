import { defineConfig } from 'vitest/config'
import base from './vitest.config.js'

export default defineConfig({
  ...base,
  test: {
    ...base.test,
    include: ['test/install/*.test.ts'],
    globalSetup: ['test/install/global-setup.ts'],
    maxWorkers: 2,
    testTimeout: 300_000,
    // An install from Git includes a whole build.
    hookTimeout: 900_000,
  },
})
