import { existsSync, readdirSync, statSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { beforeAll, expect, test } from 'vitest'
import { expectBinsToWork } from './bins.js'
import { expectToCompile, expectToLoad, type Resolution } from './entry-points.js'
import { readBlocks } from './manual.js'
import { packages, peersOf, type Package } from './packages.js'
import { createProject, type Project } from './project.js'

/** Everything in a package's folder that is neither built nor only for its developers. */
function listShippedFiles({ directory }: Package): string[] {
  return readdirSync(directory)
    .filter((name) => !/^(\..*|dist|src|test|scripts|node_modules|CHANGELOG\.md)$/.test(name))
    .flatMap((name) =>
      statSync(join(directory, name)).isDirectory()
        ? readdirSync(join(directory, name), { recursive: true, encoding: 'utf8' }).map((file) => join(name, file))
        : [name],
    )
}

/** What must hold in a project that installed every package. `findSources` gives the arguments for `npm install`. */
export function testWholeSuite(findSources: () => string[] | Promise<string[]>, resolutions: Resolution[] = []) {
  const specifiers = packages.flatMap(({ entryPoints }) => entryPoints.map(({ specifier }) => specifier))
  let project: Project

  beforeAll(async () => {
    project = await createProject()
    await project.install([...(await findSources()), ...peersOf(packages)])
  })

  test('every entry point loads with import and with require()', () => expectToLoad(project, specifiers))

  test("the types resolve, and the README's sample of one package processes a message", async () => {
    await project.write('start.mts', readBlocks('README.md', 'One package alone', 'ts')[0]!)
    await expectToCompile(project, specifiers, ['start.mts'])
    expect(await project.node('out/start.mjs')).toContain('Processed { id: 1, total: 25 }')
  })

  for (const resolution of resolutions) {
    test(`the types also resolve under ${resolution}`, () => expectToCompile(project, specifiers, [], resolution))
  }

  test.for(packages)('$name has its data files, and exports the ones that it names', (each) => {
    const shipped = listShippedFiles(each)
    expect(shipped.filter((file) => !existsSync(join(project.folder, 'node_modules', each.name, file)))).toEqual([])

    const { resolve } = createRequire(join(project.folder, 'package.json'))
    for (const [subpath, target] of Object.entries(each.manifest.exports)) {
      if (typeof target !== 'string') continue
      const prefix = target.replace(/^\.\/|\*$/g, '')
      const file = shipped.find((path) => path.startsWith(prefix) && /\.\w+$/.test(path)) ?? ''
      expect(resolve(each.name + subpath.slice(1).replace('*', file.slice(prefix.length)))).toContain(prefix)
    }
  })

  test.for(packages.filter(({ manifest }) => manifest.bin))('the bin of $name works', (each) =>
    expectBinsToWork(project, each),
  )
}
