import { dirname, resolve } from 'node:path'
import { defineConfig } from 'vitest/config'

// Deadlines only end a test that hangs, so they allow for a busy machine.
const minutes = (count) => count * 60_000

/** A test of a CLI imports its program, which has no export of its own. It gets the built one all the same. */
const builtPrograms = {
  name: 'built-programs',
  enforce: 'pre',
  resolveId(specifier, importer) {
    const built = specifier.replace(/\/src\/(\w+\/)?cli\/program\.js$/, '/dist/cli-program.js')
    return built === specifier ? undefined : resolve(dirname(importer), built)
  },
}

const project = (name, test) => ({
  plugins: [builtPrograms],
  test: {
    name,
    exclude: ['**/node_modules/**'],
    // Node itself loads what was built, as it does for a user. Vite would rewrite it, and hide a fault of the build.
    server: { deps: { external: [/\/(packages|examples)\/[^/]+\/dist\//] } },
    expect: { requireAssertions: true, poll: { timeout: 90_000, interval: 20 } },
    testTimeout: minutes(5),
    hookTimeout: minutes(5),
    ...test,
  },
})

export default defineConfig({
  test: {
    globalSetup: ['test/support/fresh-build.ts'],
    projects: [
      project('unit', {
        include: ['{packages,examples}/*/test/**/*.test.ts', 'test/*.test.ts'],
        exclude: ['**/node_modules/**', '**/*.servers.test.ts'],
        // Most tests wait on sockets rather than compute, so more workers than cores pays on a small machine.
        maxWorkers: 3,
        sequence: { groupOrder: 0 },
        testTimeout: minutes(3),
        hookTimeout: minutes(3),
      }),
      project('docs', { include: ['test/docs/*.test.ts'], maxWorkers: 3, sequence: { groupOrder: 1 } }),
      project('released', { include: ['test/released/*.test.ts'], maxWorkers: 3, sequence: { groupOrder: 1 } }),
      project('install', {
        include: ['test/install/*.test.ts'],
        globalSetup: ['test/install/global-setup.ts'],
        maxWorkers: 2,
        sequence: { groupOrder: 2 },
        // An install from Git includes a whole build.
        hookTimeout: minutes(15),
      }),
      project('servers', {
        include: ['{packages,examples}/*/test/**/*.servers.test.ts', 'test/**/*.servers.test.ts'],
        globalSetup: ['test/servers/global-setup.ts'],
        // Two cores run one JVM suite at a time.
        fileParallelism: false,
        maxWorkers: 1,
        sequence: { groupOrder: 3 },
        // The first start of a server includes its download.
        hookTimeout: minutes(15),
      }),
    ],
  },
})
