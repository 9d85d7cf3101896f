import { inspect } from 'node:util'
import { createKeycloakAuth } from '@keelson/auth-keycloak'
import { SpanStatusCode } from '@opentelemetry/api'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { alter, faultyProxy, outcome, serve, setUp, stopClock } from './support/issuer.js'

describe('a token', () => {
  test.each([
    [{ type: 'ID' }, 'type'],
    [{ type: 'Refresh' }, 'type'],
    [{ type: 'Offline' }, 'type'],
    [{ type: 'Logout' }, 'type'],
    [{ claims: { typ: undefined } }, 'type'],
    [{ type: 'DPoP' }, 'key-bound'],
    [{ claims: { cnf: { 'x5t#S256': 'abc' } } }, 'key-bound'],
    [{ claims: { exp: undefined } }, 'claims'],
    [{ claims: { exp: '9999999999' } }, 'claims'],
    [{ claims: { sub: undefined } }, 'claims'],
    [{ claims: { nbf: 9_999_999_999 } }, 'not-yet-valid'],
    [{ expiresInMs: -60_000 }, 'expired'],
    [{ audience: 'account' }, 'audience'],
    [{ audience: [] }, 'audience'],
    [{ claims: { padding: 'x'.repeat(13_000) } }, 'too-large'],
  ])('with a good signature is refused: case %#', async (options, reason) => {
    const { issuer, attempt } = await setUp()
    expect(await attempt(await issuer.token(options))).toBe(reason)
  })

  test.each(['RS512', 'PS256', 'ES384', 'EdDSA'])(
    'signed with %s passes, unless algorithms leaves it out',
    async (algorithm) => {
      const { issuer, attempt } = await setUp({}, { algorithm })
      const token = await issuer.token()
      expect(await attempt(token)).toBe('ok')
      const narrow = createKeycloakAuth({ ...issuer.authOptions, algorithms: ['RS256'] })
      expect(await outcome(narrow.authenticate(`Bearer ${token}`))).toBe('algorithm')
    },
  )

  test('that was altered is refused, though the original is cached', async () => {
    const { issuer, attempt } = await setUp()
    const token = await issuer.token()
    expect(await attempt(token)).toBe('ok')
    expect(await attempt(alter(token, 1, { realm_access: { roles: ['admin'] } }))).toBe('signature')
    expect(await attempt(alter(token, 0, { alg: 'RS256' }))).toBe('signature')
    expect(await attempt(alter(token, 0, { alg: 'HS256' }))).toBe('algorithm')
    expect(await attempt(alter(token, 0, { alg: 'none' }).replace(/[^.]+$/, ''))).toBe('algorithm')
    expect(await attempt(alter(token, 0, { kid: undefined }))).toBe('unknown-key')
    expect(await attempt(token)).toBe('ok')
  })

  test('of any content gets 401, and no other error', async () => {
    const { issuer, auth } = await setUp()
    const token = await issuer.token()
    const field = fc.constantFrom('alg', 'kid', 'crit', 'b64', 'iss', 'aud', 'exp', 'typ', 'sub', 'azp')
    const altered = fc
      .tuple(fc.nat(1), field, fc.jsonValue())
      .map(([part, name, value]) => alter(token, part, { [name]: value }))
    const refused = fc.asyncProperty(fc.oneof(fc.string(), altered), async (text) => {
      await expect(auth.authenticate(`Bearer ${text}`)).rejects.toMatchObject({ status: 401 })
    })
    await fc.assert(refused, { seed: 5, numRuns: 300 })
  })

  test('of another issuer, or too large, causes no request', async () => {
    const { issuer, attempt, logger } = await setUp({}, { publicUrl: 'https://sso.example.com/auth/' })
    const from = async (iss) => attempt(await issuer.token({ claims: { iss } }))
    expect(await from(`${issuer.url}/realms/acme`)).toBe('issuer')
    expect(logger.entries[0].hint).toContain('internalUrl')
    expect(await from('https://sso.example.com/auth/realms/acme2')).toBe('issuer')
    expect(await from(['https://sso.example.com/auth/realms/acme'])).toBe('issuer')
    expect(await attempt('a'.repeat(1_000_000))).toBe('too-large')
    expect(issuer.requests).toMatchObject({ keys: 0, other: 0 })
    expect(await from('https://sso.example.com/auth/realms/acme')).toBe('ok')
  })

  test("of one trusted realm does not pass with another's key", async () => {
    const publicUrl = 'https://sso.example.com'
    const [{ issuer: acme }, { issuer: other }] = [
      await setUp({}, { publicUrl }),
      await setUp({}, { publicUrl, realm: 'my shop' }),
    ]
    const internalUrl = await serve(async ({ url }, response) => {
      response.end(await (await fetch((url.includes('acme') ? acme : other).url + url)).text())
    })
    const auth = createKeycloakAuth({ url: publicUrl, internalUrl, realms: ['acme', 'my shop'], clientId: 'api' })
    expect((await auth.authenticate(`Bearer ${await other.token()}`)).realm).toBe('my shop')
    const borrowed = await other.token({ claims: { iss: `${publicUrl}/realms/acme` } })
    expect(await outcome(auth.authenticate(`Bearer ${borrowed}`))).toBe('unknown-key')
  })

  test('is cached as one frozen user, until it expires', async () => {
    const advance = stopClock()
    const { issuer, auth, attempt } = await setUp()
    const token = await issuer.token({
      expiresInMs: 20_000,
      roles: ['a'],
      clientRoles: { web: ['b'] },
      claims: { sites: [{ tags: ['c'] }] },
    })
    const user = await auth.authenticate(`Bearer ${token}`)
    expect(await auth.authenticate(`bearer  ${token}`)).toBe(user)
    const objectsIn = (value) =>
      typeof value === 'object' && value ? [value, ...Object.values(value).flatMap(objectsIn)] : []
    expect(objectsIn(user).filter((part) => !Object.isFrozen(part))).toEqual([])
    expect(inspect(user, { showHidden: true, depth: 9 })).not.toContain(token.slice(-20))
    advance(22_000)
    expect(await attempt(token)).toBe('ok')
    advance(4000)
    expect(await attempt(token)).toBe('expired')
  })

  test('leaves a full cache', async () => {
    const { issuer, auth } = await setUp({ tokenCache: { maxEntries: 1 } })
    const header = `Bearer ${await issuer.token()}`
    const user = await auth.authenticate(header)
    await auth.authenticate(`Bearer ${await issuer.token()}`)
    expect(await auth.authenticate(header)).not.toBe(user)
  })

  test('gives the roles of azp only when there is no clientId, and survives odd role claims', async () => {
    const { issuer, auth } = await setUp({ clientId: undefined, audience: false })
    const rolesOf = async (options) => (await auth.authenticate(`Bearer ${await issuer.token(options)}`)).roles
    expect(await rolesOf({ azp: 'web', roles: ['a'], clientRoles: { web: ['a', 'b'], api: ['c'] } })).toEqual([
      'a',
      'b',
    ])
    expect(
      await rolesOf({ azp: 'constructor', claims: { realm_access: { roles: 'admin' }, resource_access: null } }),
    ).toEqual([])
  })

  test('is counted, traced and logged, and appears in none of them', async () => {
    const telemetry = recordTelemetry()
    const { issuer, auth, attempt, logger } = await setUp()
    const [good, bad] = [await issuer.token(), await issuer.token({ audience: 'x' })]
    for (const token of [good, good, bad]) await attempt(token)
    for (const header of [undefined, 'Basic YTpi']) await outcome(auth.authenticate(header))
    const points = (name) => telemetry.points(`authentication_keycloak_${name}`)
    expect(await points('success')).toMatchObject([{ value: 2, attributes: { realm: 'acme' } }])
    expect(await points('failure')).toMatchObject([{ value: 1, attributes: { reason: 'audience' } }])
    expect(await points('noresult')).toMatchObject([{ value: 2 }])
    const spans = telemetry.spans()
    expect(spans.map(({ attributes }) => attributes['keycloak.result'])).toEqual([
      'success',
      'success',
      'failure',
      'noresult',
      'noresult',
    ])
    expect(spans.map(({ status }) => status.code === SpanStatusCode.ERROR)).toEqual([false, false, true, false, false])
    expect(logger.entries[0]).toMatchObject({
      level: 'warn',
      message: 'Refused a token: its audience is "x", without "api"',
    })
    expect(inspect([logger.entries, spans], { depth: 6 })).not.toContain(bad.slice(-20))
  })
})

describe('keys', () => {
  test('each of many rotations works on first use', async () => {
    stopClock()
    const { issuer, attempt } = await setUp()
    for (let round = 0; round < 8; round++) {
      await issuer.rotateKey()
      const token = await issuer.token()
      expect(await Promise.all([attempt(token), attempt(token)])).toEqual(['ok', 'ok'])
    }
    expect(issuer.requests.keys).toBe(8)
  })

  test('a flood of unknown ids causes few fetches, and delays a rotation by one cooldown at most', async () => {
    const advance = stopClock()
    const { issuer, auth, attempt } = await setUp()
    await auth.start()
    const token = await issuer.token()
    const flood = Array.from({ length: 200 }, (_, index) => alter(token, 0, { kid: `key-${index}` }))
    expect(new Set(await Promise.all(flood.map(attempt)))).toEqual(new Set(['unknown-key']))
    for (const forged of flood) await attempt(forged)
    expect(issuer.requests.keys).toBe(4)
    expect(await attempt(token)).toBe('ok')
    await issuer.rotateKey()
    advance(5000)
    expect(await attempt(await issuer.token())).toBe('ok')
  })

  test('a withdrawn key stops at the next refresh, for a cached token too', async () => {
    const advance = stopClock()
    const { issuer, attempt } = await setUp()
    const token = await issuer.token()
    expect(await attempt(token)).toBe('ok')
    await issuer.rotateKey()
    issuer.withdrawOldKeys()
    advance(60_000)
    await expect.poll(() => attempt(token)).toBe('unknown-key')
  })

  test('in an outage, known keys work for a bounded time, then the answer is 503 until Keycloak is back', async () => {
    const advance = stopClock()
    const { issuer, auth, attempt } = await setUp({ tokenCache: { ttlMs: 9_000_000 } })
    const mint = () => issuer.token({ expiresInMs: 9_000_000 })
    const cached = await mint()
    await attempt(cached)
    issuer.setAvailable(false)
    advance(3_500_000)
    for (let round = 0; round < 20; round++) expect(await attempt(await mint())).toBe('ok')
    expect(await attempt(cached)).toBe('ok')
    expect(await attempt(alter(cached, 0, { kid: 'new' }))).toBe('AUTH_UNAVAILABLE')
    expect(issuer.requests.keys).toBe(2)
    advance(100_000)
    await expect(auth.authenticate(`Bearer ${cached}`)).rejects.toMatchObject({
      status: 503,
      headers: { 'Retry-After': '5' },
    })
    issuer.setAvailable(true)
    advance(5000)
    expect(await attempt(cached)).toBe('ok')
  })

  test('a Keycloak that hangs holds up neither a known key, nor a caller who gives up, nor close', async () => {
    const { issuer } = await setUp()
    const proxy = await faultyProxy(issuer)
    const auth = createKeycloakAuth({
      ...issuer.authOptions,
      internalUrl: proxy.url,
      timeoutMs: 600_000,
      keys: { refreshMs: 0 },
    })
    const token = await issuer.token()
    await auth.start()
    proxy.fault = () => {}
    expect(await outcome(auth.authenticate(`Bearer ${token}`))).toBe('ok')
    const unknown = `Bearer ${alter(token, 0, { kid: 'new' })}`
    expect(await outcome(auth.authenticate(unknown, { timeoutMs: 10 }))).toBe('TIMEOUT')
    await expect(auth.authenticate(unknown, { signal: AbortSignal.abort(new Error('gone')) })).rejects.toThrow('gone')
    const waiting = outcome(auth.authenticate(unknown))
    await auth.close()
    expect(await waiting).toBe('AUTH_UNAVAILABLE')
  })

  test.each([
    ['a page', (_request, response) => response.end('<html>'), 'unexpected body'],
    ['a redirect', (_request, response) => response.writeHead(302, { location: '/x' }).end(), 'answered 302'],
    ['a 404', (_request, response) => response.writeHead(404).end(), 'prefix such as /auth'],
    ['a reset', (request) => request.socket.destroy(), 'Could not reach Keycloak'],
  ])('%s in place of the keys gives 503', async (_title, fault, text) => {
    const { issuer, auth } = await setUp({ internalUrl: await serve(fault) })
    await auth.start()
    const refused = auth.authenticate(`Bearer ${await issuer.token()}`)
    await expect(refused).rejects.toMatchObject({ status: 503, message: expect.stringContaining(text) })
  })
})
