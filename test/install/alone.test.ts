import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { beforeAll, describe, expect, inject, test } from 'vitest'
import { expectBinsToWork } from './bins.js'
import { expectToCompile, expectToLoad } from './entry-points.js'
import { importedPackages } from './imports.js'
import { packages, peersOf, siblingsOf } from './packages.js'
import { createProject, type Project } from './project.js'

describe.for(packages)('$name, installed alone', (each) => {
  const { name, manifest, entryPoints } = each
  const peers = Object.keys(manifest.peerDependencies ?? {})
  let project: Project
  const installed = (file: string) => join(project.folder, 'node_modules', name, file)

  /** The subpaths whose code or types name an optional peer. The root is never excused. */
  const needingPeers = () =>
    entryPoints
      .filter(({ code, types }) => importedPackages([code, types].map(installed)).some((one) => peers.includes(one)))
      .map(({ specifier }) => specifier)
      .filter((specifier) => specifier !== name)

  beforeAll(async () => {
    project = await createProject()
    await project.install([each, ...siblingsOf(each)].map((one) => inject('tarballs')[one.name]!))
  })

  // Loading cannot show this: npm hoists the dependencies of dependencies, and some imports are lazy.
  test('imports only what it declares', () => {
    const declared = [name, ...peers, ...Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies })]
    const files = readdirSync(installed('dist')).filter((file) => /\.(js|d\.ts)$/.test(file))
    const imported = importedPackages(files.map((file) => installed(join('dist', file))))
    expect(imported).not.toEqual([])
    expect(imported.filter((one) => !declared.includes(one))).toEqual([])
  })

  test('loads and compiles with no optional peer', async () => {
    const excused = needingPeers()
    const specifiers = entryPoints.map(({ specifier }) => specifier).filter((one) => !excused.includes(one))
    await expectToLoad(project, specifiers)
    await expectToCompile(project, specifiers)
  })

  if (manifest.bin) test('has a bin that works', () => expectBinsToWork(project, each))

  if (peers.length > 0) {
    test('loads and compiles whole with its peers', async () => {
      const siblings = packages.filter((one) => peers.includes(one.name)).flatMap((one) => [one, ...siblingsOf(one)])
      await project.install([...peersOf([each]), ...new Set(siblings.map((one) => inject('tarballs')[one.name]!))])
      const specifiers = entryPoints.map(({ specifier }) => specifier)
      await expectToLoad(project, specifiers)
      await expectToCompile(project, specifiers)
    })
  }
})
