import { copyFile, stat } from 'node:fs/promises'
import { join } from 'node:path'
import { beforeAll, describe, expect, inject, test } from 'vitest'
import { readBlocks } from './manual.js'
import { packages, rootManifest } from './packages.js'
import { createProject, type Project } from './project.js'
import { createService, expectOutcome, serviceLibraries } from './service.js'

const [asCommonJs, asEsm] = readBlocks('docs/bundling.md', 'Bundling', 'sh') as [string, string]

describe.for(['module', 'commonjs'] as const)('a project of the type %s, bundled by esbuild', (type) => {
  let project: Project

  beforeAll(async () => {
    project = await createService(type)
    const esbuild = `esbuild@${rootManifest.devDependencies.esbuild}`
    await project.install([...Object.values(inject('tarballs')), ...serviceLibraries, esbuild])
  })

  /** Runs a bundle where it has no node_modules to fall back on. */
  async function runAlone(bundle: string) {
    const empty = await createProject()
    await copyFile(join(project.folder, 'dist', bundle), join(empty.folder, bundle))
    return empty.node(bundle)
  }

  test.for([
    ['main.cjs', asCommonJs],
    ['main.mjs', asEsm],
  ] as const)('runs as %s', async ([bundle, command]) => {
    await project.shell(command)
    expectOutcome(await runAlone(bundle))
  })

  test('loads the root of every package', async () => {
    const load = (name: string) => (type === 'module' ? `import('${name}')` : `require('${name}')`)
    const roots = packages.map(({ name }) => load(name)).join()
    await project.write(
      'roots.js',
      `Promise.all([${roots}]).then((all) => console.log(all.map(Object.keys).flat().join()))`,
    )
    await project.shell(asCommonJs.replace('src/main.ts', 'roots.js').replace('main.cjs', 'roots.cjs'))
    expect(await runAlone('roots.cjs')).toMatch(/(?=.*startHost)(?=.*createDriver)(?=.*loadConfig)/)
  })

  test('holds a token check in under 200 kB', async () => {
    await project.write('check.ts', "export { createKeycloakAuth, withAuth } from '@keelson/auth-keycloak'")
    await project.bin('esbuild', 'check.ts', '--bundle', '--platform=node', '--minify', '--outfile=check.cjs')
    expect((await stat(join(project.folder, 'check.cjs'))).size).toBeLessThan(200_000)
  })
})
