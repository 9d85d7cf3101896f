import { defineConfig } from 'vitest/config'
import { sourceCondition } from './scripts/workspaces.js'

export default defineConfig({
  ssr: { resolve: { conditions: [sourceCondition, 'node'] } },
  test: {
    include: ['{packages,examples}/*/test/**/*.test.ts', 'test/*.test.ts'],
    exclude: ['**/node_modules/**', '**/*.servers.test.ts'],
    // Most tests wait on sockets rather than compute, so more workers than cores pays on a small machine.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
  },
})
