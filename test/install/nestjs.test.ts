import { mkdir, readdir, readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { inject, test } from 'vitest'
import { root } from '../../scripts/workspaces.js'
import { rootManifest } from './packages.js'
import { createProject } from './project.js'

const example = (file: string) => readFile(join(root, 'examples/nest-service', file), 'utf8')
const exampleTest = 'test/nest-service.test.ts'
const allPass = { success: true, numPassedTests: 5 }

/** The example in a project of its own, on the packed build, compiled by its own `tsconfig.json`. */
async function install(type: 'module' | 'commonjs', major: number, tools: string[], edit = (source: string) => source) {
  const project = await createProject(type)
  for (const folder of ['src', 'test']) await mkdir(join(project.folder, folder))
  for (const file of ['tsconfig.json', 'appsettings.json']) await project.write(file, await example(file))
  for (const file of await readdir(join(root, 'examples/nest-service/src'))) {
    await project.write(`src/${file}`, edit(await example(`src/${file}`)))
  }
  const { dependencies, devDependencies } = JSON.parse(await example('package.json'))
  const specs = Object.entries({ '@keelson/config': '', ...dependencies, ...devDependencies }).map(
    ([name, range]) => inject('tarballs')[name] ?? `${name}@${name.startsWith('@nestjs/') ? major : String(range)}`,
  )
  // Swagger UI has an install script that reports analytics.
  await project.install([
    '--ignore-scripts',
    `typescript@${rootManifest.devDependencies.typescript}`,
    ...specs,
    ...tools,
  ])
  await project.bin('tsc')
  return project
}

test.concurrent('the Nest example passes its tests in a Nest 11 CommonJS project, under Jest', async ({ expect }) => {
  // As `nest new` writes it: no extensions in imports, and tests that import the source.
  const commonJs = (source: string) => source.replace(/(from '\.[^']+)\.js'/g, "$1'")
  const project = await install('commonjs', 11, ['jest@30', '@jest/globals@30', 'ts-jest@29'], commonJs)
  const source = commonJs(await example(exampleTest))
    .replace("'vitest'", "'@jest/globals'")
    .replace('../dist/', '../src/')
    .replace('import.meta.dirname', '__dirname')
  await project.write(exampleTest, source)
  await project.write('jest.config.json', JSON.stringify({ preset: 'ts-jest', testTimeout: 120_000 }))
  await project.bin('jest', '--runInBand', '--json', '--outputFile=results.json')
  expect(JSON.parse(await project.read('results.json'))).toMatchObject(allPass)
})

test.concurrent('the Nest example passes its tests in a Nest 12 project, under Vitest', async ({ expect }) => {
  const { vite, vitest } = rootManifest.devDependencies
  const project = await install('module', 12, [`vite@${vite}`, `vitest@${vitest}`])
  await project.write(exampleTest, await example(exampleTest))
  const deadlines = ['--testTimeout=120000', '--hookTimeout=120000']
  await project.bin('vitest', 'run', ...deadlines, '--reporter=json', '--outputFile=results.json')
  expect(JSON.parse(await project.read('results.json'))).toMatchObject(allPass)
})
