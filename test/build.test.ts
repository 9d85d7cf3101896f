import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { KeelsonError } from '@keelson/core'
import { expect, onTestFinished, test } from 'vitest'
import { bundleEsm } from '../scripts/bundle.js'
import { isStale, recordBuild } from '../scripts/freshness.js'

function createWorkspace(source, manifest = {}) {
  const directory = mkdtempSync(join(tmpdir(), 'keelson-build-'))
  onTestFinished(() => rmSync(directory, { recursive: true }))
  mkdirSync(join(directory, 'src'))
  writeFileSync(join(directory, 'package.json'), JSON.stringify(manifest))
  writeFileSync(join(directory, 'src/index.ts'), source)
  const workspace = { directory, manifest }
  const build = () => recordBuild(workspace, () => bundleEsm(workspace, { index: './src/index.ts' }))
  return { workspace, build, path: (file) => join(directory, file) }
}

test('a test that imports a package gets what Node loads from the build', () => {
  const require = createRequire(import.meta.url)
  expect(require.resolve('@keelson/core')).toMatch(/core.dist.index\.js$/)
  expect(require('@keelson/core').KeelsonError).toBe(KeelsonError)
})

test.for(['dependencies', 'optionalDependencies', 'peerDependencies'])('%s stay imports', async (field) => {
  const { build, path } = createWorkspace("export const load = () => import('serialport')", {
    [field]: { serialport: '*' },
  })
  await build()
  expect(readFileSync(path('dist/index.js'), 'utf8')).toContain('import("serialport")')
})

test.for(['zod', '../node_modules/zod/index.js'])('the build refuses to inline %s', async (specifier) => {
  await expect(createWorkspace(`export * from '${specifier}'`).build()).rejects.toThrow(`would inline ${specifier}`)
})

test.for(['host', 'auth-keycloak', 'storage-s3', 'secrets-vault', 'messaging', 'outbox'])(
  "importing %s does not load zod's own modules",
  (name) => {
    const hook = `export const resolve = (name, context, next) => name === 'zod' ? Promise.reject(new Error('zod')) : next(name)`
    const script = `(await import('node:module')).register('data:text/javascript,' + encodeURIComponent(${JSON.stringify(hook)}))
      const loads = (name) => import(name).then(() => true, () => false)
      console.log(JSON.stringify([await loads('@keelson/${name}'), await loads('zod')]))`
    const output = execFileSync(process.execPath, ['--input-type=module', '--eval', script], {
      cwd: import.meta.dirname,
    })
    expect(JSON.parse(output)).toEqual([true, false])
  },
)

test('a build is stale when its source or its output differs, whatever the times say', async () => {
  const { workspace, build, path } = createWorkspace('export const one = 1')
  writeFileSync(path('src/other.ts'), '')
  const changes = [
    () => writeFileSync(path('src/index.ts'), 'export const one = 2'),
    () => rmSync(path('src/other.ts')),
    () => writeFileSync(path('dist/index.js'), ''),
  ]
  for (const change of changes) {
    await build()
    expect(isStale(workspace)).toBe(false)
    change()
    utimesSync(path('src/index.ts'), 0, 0)
    expect(isStale(workspace)).toBe(true)
  }
})
