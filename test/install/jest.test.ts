import { beforeAll, expect, inject, test } from 'vitest'
import { readSettings } from './manual.js'
import { packages, peersOf } from './packages.js'
import type { Project } from './project.js'
import { createService, serviceLibraries, serviceTest } from './service.js'

let project: Project

beforeAll(async () => {
  project = await createService('commonjs')
  const tools = ['jest@30', '@jest/globals@30', 'ts-jest@29']
  // Nest 12 is ES modules only, which Jest cannot load.
  const peers = peersOf(packages).map((peer) => peer.replace(/^(@nestjs\/\w+)@.*/, '$1@11'))
  await project.install([...Object.values(inject('tarballs')), ...peers, ...serviceLibraries, ...tools])
})

async function runJest(...args: string[]) {
  await project.bin('jest', '--runInBand', '--json', '--outputFile=results.json', ...args)
  return JSON.parse(await project.read('results.json'))
}

test('Jest loads every entry point with no configuration', async () => {
  const specifiers = packages.flatMap(({ entryPoints }) => entryPoints.map(({ specifier }) => specifier))
  await project.write(
    'load.test.js',
    `test.each(${JSON.stringify(specifiers)})('%s', (name) => expect(Object.keys(require(name))).not.toEqual([]))`,
  )
  expect(await runJest('--config={}', 'load.test.js')).toMatchObject({ numPassedTests: specifiers.length })
})

test("the service passes a test in TypeScript, with the manual's one line", async () => {
  await project.write('jest.config.json', readSettings('Jest', 'json')[0]!)
  await project.write('src/service.test.ts', serviceTest('@jest/globals'))
  expect(await runJest('service.test.ts')).toMatchObject({ numPassedTests: 1 })
})
