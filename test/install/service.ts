import { cp } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, inject } from 'vitest'
import { readSettings } from './manual.js'
import { rootManifest } from './packages.js'
import { createProject, type Project } from './project.js'

const used = ['core', 'config', 'host', 'auth-keycloak', 'validation', 'messaging', 'storage-s3', 'secrets-vault']

export const serviceTarballs = () => used.map((name) => inject('tarballs')[`@keelson/${name}`]!)
export const serviceLibraries = [
  'express@5',
  '@types/express@5',
  `typescript@${rootManifest.devDependencies.typescript}`,
]

/** A project with the service of `service/` as its `src`, and the manual's `tsconfig.json`. Nothing is installed yet. */
export async function createService(type: 'module' | 'commonjs'): Promise<Project> {
  const project = await createProject(type)
  await cp(join(import.meta.dirname, 'service'), join(project.folder, 'src'), { recursive: true })
  await project.write('tsconfig.json', readSettings('TypeScript', 'json')[0]!)
  return project
}

export const outcome = {
  orders: {
    statuses: [403, 422, 202],
    amount: 25,
    file: ['application/pdf', '%PDF-1.7\n'],
    password: 'horse',
    readiness: 200,
  },
  backends: ['AWS4-HMAC-SHA256', 'vault-token'],
}

export function expectOutcome(printed: string) {
  expect(JSON.parse(/^Outcome: (.*)/m.exec(printed)?.[1] ?? 'null')).toEqual(outcome)
}

/** A test of the service, for any runner that has `test` and `expect`. */
export const serviceTest = (runner: string) => `
import { expect, test } from '${runner}'
import { callBackends } from './backends${runner === 'vitest' ? '.js' : ''}'
import { takeOrders } from './orders${runner === 'vitest' ? '.js' : ''}'

test('the service', async () => {
  expect({ orders: await takeOrders(), backends: await callBackends() }).toEqual(${JSON.stringify(outcome)})
}, 120_000)
`
