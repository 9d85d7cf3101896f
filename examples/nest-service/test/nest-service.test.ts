import { join } from 'node:path'
import { startStandIns } from '@keelson/dev'
import { Test } from '@nestjs/testing'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { AppModule } from '../dist/app.module.js'

const directory = join(import.meta.dirname, '..')
let standIns, app, url

beforeAll(async () => {
  standIns = await startStandIns({ directory })
  Object.assign(process.env, standIns.env, { LOGGING__LOGLEVEL__DEFAULT: 'Error' })
  const module = await Test.createTestingModule({ imports: [AppModule] }).compile()
  app = module.createNestApplication()
  await app.listen(0, '127.0.0.1')
  url = await app.getUrl()
})

afterAll(async () => {
  await app?.close()
  await standIns?.close()
})

async function call(path, user?, json?) {
  const response = await fetch(url + path, {
    method: json ? 'POST' : 'GET',
    headers: {
      'content-type': 'application/json',
      ...(user && { authorization: `Bearer ${await standIns.token(user)}` }),
    },
    body: JSON.stringify(json),
  })
  return { status: response.status, body: await response.json() }
}

const [ann, bob, clerk] = [{ username: 'ann' }, { username: 'bob' }, { roles: ['clerk'] }]

test('an order is handled, and shown to its customer and to clerks', async () => {
  const { status, body } = await call('/orders', ann, { article: 'Rope', customer: 'bob' })
  expect(status).toBe(202)
  await standIns.settled()
  expect(await call(`/orders/${body.id}`, ann)).toMatchObject({ status: 200, body: { article: 'Rope', count: 1 } })
  expect(await call(`/orders/${body.id}`, bob)).toMatchObject({ status: 404, body: { code: 'NOT_FOUND' } })
  expect((await call('/orders?limit=1', clerk)).body).toMatchObject([body])
})

test('a route needs a token, and the list needs a clerk', async () => {
  expect(await call('/orders/1')).toMatchObject({ status: 401, body: { code: 'AUTH_TOKEN_MISSING' } })
  expect((await call('/orders', ann)).status).toBe(403)
})

test('invalid data gets 422 with each fault', async () => {
  const { status, body } = await call('/orders', ann, { count: 0 })
  expect([status, body.validationErrors.map(({ field }) => field)]).toEqual([422, ['article', 'count']])
  expect((await call('/orders?limit=many', clerk)).status).toBe(422)
})

test('readiness needs no token, and covers Keycloak and the bus', async () => {
  const { body } = await call('/health/readiness')
  expect(body).toMatchObject({ status: 'up', checks: { keycloak: { status: 'up' }, bus: { status: 'up' } } })
})

test('the built program describes its models', async () => {
  const service = await standIns.serve([process.execPath, 'dist/main.js'])
  const { paths, components } = await (await service.fetch('/docs-json')).json()
  await service.close()
  expect(paths['/orders'].get.parameters).toMatchObject([{ name: 'limit', schema: { type: 'integer', maximum: 100 } }])
  expect(components.schemas).toMatchObject({ NewOrder: { required: ['article'] }, Order: { properties: { id: {} } } })
})
