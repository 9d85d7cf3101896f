import { once } from 'node:events'
import { createServer } from 'node:http'
import { createRegistration } from '@keelson/keycloak-admin'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { z } from 'zod'

// An attempt that passes every guard reaches this server, which is down.
const passed = 'KEYCLOAK_ADMIN_UNAVAILABLE'
let url
beforeAll(async () => {
  const server = createServer((_request, response) => response.writeHead(503).end())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  url = `http://127.0.0.1:${server.address().port}`
  return () => server.close()
})

const create = (options = {}) =>
  createRegistration({
    url,
    realm: 'acme',
    credentials: { clientId: 'a', clientSecret: 'b' },
    invitationSecret: 'x'.repeat(32),
    clients: { shop: {}, portal: { invitationOnly: true }, firm: { fields: z.object({ company: z.string() }) } },
    ...options,
  })
const ann = { email: 'ann@example.test', password: 'password', firstName: 'Ann', lastName: 'Lee' }
const codeOf = (attempt) => attempt.catch(({ code }) => code)
const request = (body, type = 'application/json') =>
  new Request('http://shop.test/', { method: 'POST', headers: { 'content-type': type }, body })

test('an invitation holds for one address, client, realm and secret, until it expires', async () => {
  const attempt = async (invitation) => codeOf(create().register('portal', { ...ann, invitation: await invitation }))
  const good = await create().invite('portal', 'Ann@example.test', { expiresInMs: 60_000 })
  expect(await attempt(good)).toBe(passed)
  const bad = [
    undefined,
    create().invite('portal', 'bob@example.test'),
    create().invite('shop', ann.email),
    create({ realm: 'other' }).invite('portal', ann.email),
    create({ invitationSecret: 'y'.repeat(32) }).invite('portal', ann.email),
  ]
  for (const invitation of bad) expect(await attempt(invitation)).toBe('KEYCLOAK_ADMIN_INVALID_INVITATION')
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 61_000 })
  onTestFinished(() => vi.useRealTimers())
  expect(await attempt(good)).toBe('KEYCLOAK_ADMIN_INVALID_INVITATION')
})

test('attempts are limited by caller, by IPv6 network and by address', async () => {
  const registration = create({ rateLimit: { attempts: 1, windowMs: 60_000 } })
  const attempt = (name, caller) =>
    registration.register('shop', { ...ann, email: `${name}@example.test` }, { caller }).catch((error) => error)
  expect((await attempt('a', '2001:db8::1')).code).toBe(passed)
  expect(await attempt('b', '2001:db8:0:0:5::2')).toMatchObject({
    status: 429,
    headers: { 'Retry-After': expect.stringMatching(/^\d+$/) },
  })
  expect((await attempt('A', '192.0.2.1')).status).toBe(429)
  expect((await attempt('c', '192.0.2.2')).code).toBe(passed)
})

test('a store that fails refuses the attempt', async () => {
  const rateLimit = { consume: () => Promise.reject(new Error('down')) }
  await expect(create({ rateLimit }).register('shop', ann)).rejects.toThrow('store failed')
})

test('the CAPTCHA hook decides, and a failing audit hook changes nothing', async () => {
  const onEvent = vi.fn(() => Promise.reject(new Error('down')))
  const registration = create({ verifyCaptcha: ({ token }) => token === 'solved' || { success: false }, onEvent })
  expect(await codeOf(registration.register('shop', ann))).toBe('KEYCLOAK_ADMIN_CAPTCHA_FAILED')
  expect(await codeOf(registration.register('shop', { ...ann, captcha: 'solved' }))).toBe(passed)
  expect(onEvent.mock.calls.flat()).toMatchObject([{ type: 'refused', email: ann.email }, { type: 'failed' }])
})

test('the handler names every bad field of a form', async () => {
  const response = await create().handler('firm')(
    request('email=ann&password=p&firstName=Ann', 'application/x-www-form-urlencoded'),
  )
  expect((await response.json()).validationErrors.map(({ field }) => field)).toEqual(['email', 'lastName', 'company'])
})

test.each([
  [() => new Request('http://shop.test/'), 405],
  [() => request('{'), 400],
  [() => request('null'), 422],
  [() => request(JSON.stringify({ ...ann, password: 'ANN@example.test1' })), 422],
  [() => request('{}', 'text/plain'), 415],
  [() => request(' '.repeat(70_000)), 413],
])('bad request %# is answered with its status', async (make, status) => {
  expect((await create().handler('shop')(make())).status).toBe(status)
})

test('unsafe options are refused at once', () => {
  expect(() => create({ invitationSecret: undefined })).toThrow('invitationSecret')
  expect(() => create({ clients: { a: { fields: z.object({}), attributeFields: ['keelson-registration'] } } })).toThrow(
    'reserved',
  )
})
