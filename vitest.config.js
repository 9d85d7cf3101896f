import { defineConfig } from 'vitest/config'
import { sourceCondition } from './scripts/workspaces.js'

export default defineConfig({
  ssr: { resolve: { conditions: [sourceCondition, 'node'] } },
  test: {
    include: ['{packages,examples}/*/test/**/*.test.ts', 'test/*.test.ts'],
    exclude: ['**/node_modules/**', '**/*.servers.test.ts'],
    // Most tests wait on sockets rather than compute, so more workers than cores pays on a small machine.
    maxWorkers: 3,
    // Deadlines only end a test that hangs, so they allow for a busy machine.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 90_000, interval: 20 } },
  },
})
