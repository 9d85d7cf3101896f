import { beforeAll, expect, test } from 'vitest'
import type { Project } from './project.js'
import { createService, expectOutcome, serviceLibraries, serviceTarballs, serviceTest } from './service.js'

let project: Project

beforeAll(async () => {
  project = await createService('module')
  await project.install([...serviceTarballs(), ...serviceLibraries, 'vitest@4', 'vite@8', 'tsx@4'])
})

test("with the manual's tsconfig.json, decorators run under tsc", async () => {
  await project.bin('tsc')
  expectOutcome(await project.node('dist/main.js'))
})

test('under tsx', async () => expectOutcome(await project.bin('tsx', 'src/main.ts')))

test('and under Vitest on Vite 8', async () => {
  await project.write('src/service.test.ts', serviceTest('vitest'))
  await project.bin('vitest', 'run', '--reporter=json', '--outputFile=results.json', 'src')
  expect(JSON.parse(await project.read('results.json'))).toMatchObject({ numPassedTests: 1, success: true })
})
