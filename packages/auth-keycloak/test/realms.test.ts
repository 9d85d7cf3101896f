import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { describe, expect, test } from 'vitest'
import { alter, outcome, serve, setUp, stopClock } from './support/issuer.js'

async function setUpTenants(options = {}) {
  const tenants = new Map<string, unknown>([['north', true]])
  const asked = []
  const state = { failure: undefined }
  const resolveRealm = async (name) => {
    asked.push(name)
    if (state.failure) throw new Error(state.failure)
    return tenants.get(name)
  }
  const setup = await setUp({ realms: undefined, resolveRealm, ...options })
  const north = await setup.issuer.addRealm({ realm: 'north' })
  const token = await north.token({ expiresInMs: 9_000_000 })
  const naming = (realm, url = setup.issuer.url) => alter(token, 1, { iss: `${url}/realms/${realm}` })
  return { ...setup, tenants, asked, state, north, token, naming }
}

describe('a resolver', () => {
  test('is asked once for many requests, and a tenant that it forgets stops, cached token and all', async () => {
    const advance = stopClock()
    const { attempt, token, asked, tenants, issuer } = await setUpTenants()
    expect(await Promise.all([attempt(token), attempt(token)])).toEqual(['ok', 'ok'])
    advance(59_000)
    tenants.delete('north')
    expect(await attempt(token)).toBe('ok')
    expect([asked, issuer.requests.keys]).toEqual([['north'], 1])
    advance(1000)
    expect(await attempt(token)).toBe('issuer')
  })

  test("alone decides where a request goes, never a token's issuer", async () => {
    const { attempt, naming, asked, issuer } = await setUpTenants()
    let calls = 0
    const elsewhere = await serve((_request, response) => response.end(String(calls++)))
    expect(await attempt(naming('north', elsewhere))).toBe('issuer')
    expect(await attempt(naming('acme'))).toBe('issuer')
    for (const name of ['..', '%2e%2e', 'a%2Fb', '%', 'a%0Ab', 'x'.repeat(256), '']) {
      expect(await attempt(naming(name))).toBe('issuer')
    }
    expect(asked).toEqual(['north', 'acme'])
    expect([calls, issuer.requests.keys, issuer.requests.other]).toEqual([0, 0, 0])
  })

  test('is not flooded by made-up names, which harm no known tenant', async () => {
    const advance = stopClock()
    const { attempt, naming, asked, token, tenants, issuer } = await setUpTenants({ realmCache: { maxEntries: 2 } })
    await attempt(token)
    for (let index = 0; index < 200; index++) await attempt(naming(`made-up-${index}`))
    expect(asked).toHaveLength(21)
    expect(await attempt(naming('made-up-0'))).toBe('issuer')
    expect(await attempt(naming('another'))).toBe('AUTH_UNAVAILABLE')
    expect(await attempt(token)).toBe('ok')
    advance(1000)
    await Promise.all(Array.from({ length: 500 }, (_, index) => attempt(naming(`at-once-${index}`))))
    expect(asked.length).toBeLessThanOrEqual(141)
    advance(10_000)
    tenants.set('south', true)
    expect(await attempt(await (await issuer.addRealm({ realm: 'south' })).token())).toBe('ok')
    expect(asked.filter((name) => name === 'north')).toHaveLength(1)
  })

  test.each([
    ['an error', new Error('no such tenant')],
    ['a response', new Response(null, { status: 404 })],
    ['a Map', new Map()],
    ['an instance', new (class NotFound {})()],
    ['what a plain object has under "__proto__"', Object.prototype],
  ])('that answers with %s trusts no realm', async (_title, answer) => {
    const { auth, token, tenants, issuer } = await setUpTenants()
    tenants.set('north', answer)
    await expect(auth.authenticate(`Bearer ${token}`)).rejects.toThrow('must be true or a plain object')
    expect(issuer.requests.keys).toBe(0)
  })

  test('keeps no more realms than maxEntries', async () => {
    const { attempt, asked, north, tenants, issuer } = await setUpTenants({ realmCache: { maxEntries: 1 } })
    tenants.set('acme', true)
    for (const realm of [north, issuer, north]) expect(await attempt(await realm.token())).toBe('ok')
    expect(asked).toEqual(['north', 'acme', 'north'])
  })

  test('that fails gives 503 for a new name, and a known tenant goes on for a bounded time', async () => {
    const advance = stopClock()
    const { attempt, naming, token, state } = await setUpTenants()
    await attempt(token)
    state.failure = 'the database is away'
    expect(await attempt(naming('south'))).toBe('AUTH_UNAVAILABLE')
    advance(3_599_000)
    expect(await attempt(token)).toBe('ok')
    advance(1000)
    expect(await attempt(token)).toBe('AUTH_UNAVAILABLE')
  })

  test("gives a tenant its own server and client, which never get the service's secret", async () => {
    const advance = stopClock()
    const { auth, attempt, tenants } = await setUpTenants()
    const { issuer: far } = await setUp({}, { realm: 'far', clientId: 'far-api' })
    const token = await far.token({ clientRoles: { 'far-api': ['admin'] } })
    const introspect = () => auth.authenticate(`Bearer ${token}`, { introspect: true })
    tenants.set('far', { url: far.url, clientId: 'far-api' })
    expect(await attempt(token)).toBe('ok')
    await expect(introspect()).rejects.toThrow('need a clientSecret for the realm "far"')
    expect(far.requests.introspection).toBe(0)
    tenants.set('far', { url: far.url, clientId: 'far-api', clientSecret: far.authOptions.clientSecret })
    advance(60_000)
    expect((await introspect()).roles).toEqual(['admin'])
  })

  test.each([
    [{ audiance: 'x' }, {}, 'audiance'],
    ['north', {}, 'expected object'],
    [true, { url: undefined, healthCheck: undefined }, 'give a url'],
    [true, { clientId: undefined }, 'give a clientId'],
  ])('that answers %j under %j is a mistake, and admits no one', async (answer, options, text) => {
    const { auth, token, tenants } = await setUpTenants(options)
    tenants.set('north', answer)
    await expect(auth.authenticate(`Bearer ${token}`)).rejects.toMatchObject({
      status: 500,
      message: expect.stringContaining(text),
    })
  })
})

test('a deleted realm withdraws its keys at the next refresh, and a realm made anew is trusted again', async () => {
  const advance = stopClock()
  const { issuer, attempt } = await setUp()
  const token = await issuer.token()
  expect(await attempt(token)).toBe('ok')
  issuer.remove()
  advance(60_000)
  await expect.poll(() => attempt(token)).toBe('issuer')
  const anew = await issuer.addRealm({ realm: 'acme' })
  advance(5000)
  expect(await attempt(await anew.token())).toBe('ok')
  expect(await attempt(token)).toBe('unknown-key')
})

describe('health with no healthCheck', () => {
  test('follows the keys through an outage, and never calls the management port', async () => {
    const advance = stopClock()
    const { issuer, auth } = await setUp({ healthCheck: undefined })
    const status = async () => (await auth.checkHealth()).status
    issuer.setAvailable(false)
    expect(await status()).toBe('down')
    issuer.setAvailable(true)
    advance(5000)
    expect(await status()).toBe('up')
    issuer.setAvailable(false)
    advance(60_000)
    await expect.poll(status).toBe('degraded')
    advance(3_600_000)
    expect(await status()).toBe('down')
    expect(issuer.requests.health).toBe(0)
  })

  test('is only degraded while one realm of several is gone', async () => {
    const { issuer } = await setUp()
    const auth = createKeycloakAuth({ ...issuer.authOptions, realms: ['acme', 'gone'], healthCheck: undefined })
    expect(await auth.checkHealth()).toEqual({ status: 'degraded', detail: expect.stringContaining('"gone"') })
    expect(await outcome(auth.authenticate(`Bearer ${await issuer.token()}`))).toBe('ok')
  })
})
