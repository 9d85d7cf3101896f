import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { authPlugin, createKeycloakAuth, createTokenSource } from '@keelson/auth-keycloak'
import { loadConfig } from '@keelson/config'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { recordLogs } from '../../../test/support/logger.js'
import { readinessUrl } from '../src/keycloak/readiness.js'
import { optionsSchema } from '../src/settings/options.js'
import { faultyProxy, outcome, read, readableBy, setUp, stopClock } from './support/issuer.js'

const policies = { admins: { roles: ['admin', 'staff'] }, readers: { anyRole: ['viewer', 'admin'] } }
const valid = { url: 'https://sso.example.com', realms: ['acme'], clientId: 'api' }
const signIn = async ({ auth, issuer }, options = {}) => auth.authenticate(`Bearer ${await issuer.token(options)}`)

describe('a requirement', () => {
  test.each([
    [undefined, [], 'ok'],
    [{ policy: 'admins' }, ['admin', 'staff'], 'ok'],
    [{ policy: 'admins' }, ['admin'], 'AUTH_FORBIDDEN'],
    [{ policy: 'readers' }, ['admin'], 'ok'],
    [{ policy: 'readers' }, ['Admin'], 'AUTH_FORBIDDEN'],
    [{ policy: 'readers', anyRole: ['x'] }, ['viewer'], 'AUTH_FORBIDDEN'],
    [{ policy: 'readers', roles: ['x'] }, ['viewer', 'x'], 'ok'],
  ])('%j with the roles %j gives %s', async (requirement, roles, expected) => {
    const setup = await setUp({ policies })
    expect(await outcome(setup.auth.authorize(await signIn(setup, { roles }), requirement))).toBe(expected)
  })

  test.each([
    [{ policy: 'admns' }, 'did you mean "admins"?'],
    [{ policy: 'constructor' }, 'unknown policy'],
    [{ policy: undefined }, 'policy'],
    [{ role: 'admin' }, 'Unrecognized key'],
    [{ roles: [] }, 'roles'],
    [{ permissions: [] }, 'permissions'],
    [{ permissions: [{ resource: 'a', scope: 'read,write' }] }, 'separators'],
    [{ introspect: true }, 'clientSecret'],
    ['admins', 'expected object'],
  ])('%j is a mistake, found when the route is made', (requirement, text) => {
    expect(() => createKeycloakAuth({ ...valid, policies }).prepare(requirement)).toThrow(text)
  })

  test('is not met by a missing user, nor a permission by a copy', async () => {
    const setup = await setUp()
    const pending = signIn(setup, { roles: ['viewer'] })
    for (const user of [undefined, pending])
      expect(await outcome(setup.auth.authorize(user))).toBe('AUTH_MISCONFIGURED')
    expect(await outcome(setup.auth.authorize({ ...(await pending) }, { permissions: [read] }))).toBe(
      'AUTH_MISCONFIGURED',
    )
  })
})

describe('permissions', () => {
  const needsRead = { permissions: [read] }

  test('are cached briefly and for one token, and callers share a request', async () => {
    const advance = stopClock()
    const setup = await setUp()
    const { auth, issuer } = setup
    const user = await signIn(setup, { roles: ['viewer'] })
    await Promise.all([auth.authorize(user, needsRead), auth.authorize(user, needsRead)])
    expect(await outcome(auth.authorize(await signIn(setup), needsRead))).toBe('AUTH_FORBIDDEN')
    issuer.setAuthorization(readableBy('admin'))
    expect(await outcome(auth.authorize(user, needsRead))).toBe('ok')
    expect(issuer.requests.token).toBe(2)
    advance(10_000)
    expect(await outcome(auth.authorize(user, needsRead))).toBe('AUTH_FORBIDDEN')
  })

  test("are not cached past the token's life", async () => {
    const advance = stopClock()
    const setup = await setUp()
    const user = await signIn(setup, { roles: ['viewer'], expiresInMs: 3000 })
    await setup.auth.authorize(user, needsRead)
    advance(3000)
    expect(await outcome(setup.auth.authorize(user, needsRead))).toBe('inactive')
  })

  test('fail closed in an outage, which is not cached', async () => {
    const setup = await setUp()
    const user = await signIn(setup, { roles: ['viewer'] })
    setup.issuer.setAvailable(false)
    expect(await outcome(setup.auth.authorize(user, needsRead))).toBe('AUTH_UNAVAILABLE')
    expect(await outcome(setup.auth.authorize(user, { introspect: true }))).toBe('AUTH_UNAVAILABLE')
    setup.issuer.setAvailable(true)
    expect(await outcome(setup.auth.authorize(user, needsRead))).toBe('ok')
  })

  test.each([
    ['{"result":true}', 'AUTH_UNAVAILABLE'],
    ['[]', 'AUTH_FORBIDDEN'],
    ['[{"rsname":"orders","scopes":["write"]},{"rsname":"other","scopes":["read"]}]', 'AUTH_FORBIDDEN'],
  ])('are not granted by a 200 with %s', async (body, expected) => {
    const { issuer } = await setUp()
    const proxy = await faultyProxy(issuer)
    const auth = createKeycloakAuth({ ...issuer.authOptions, internalUrl: proxy.url })
    const user = await signIn({ auth, issuer })
    proxy.fault = (_request, response) => response.end(body)
    expect(await outcome(auth.authorize(user, needsRead))).toBe(expected)
  })
})

test('a token source shares one request, renews ahead of time, and outlasts a short outage', async () => {
  const advance = stopClock()
  const { issuer } = await setUp({}, { clients: { worker: { secret: 's3cret' } } })
  const logger = recordLogs()
  const source = createTokenSource({
    url: issuer.url,
    realm: 'acme',
    clientId: 'worker',
    clientSecret: 's3cret',
    logger,
  })
  const [first, same] = await Promise.all([source.getToken(), source.getToken()])
  expect([same, issuer.requests.token]).toEqual([first, 1])
  advance(230_000)
  expect(await source.getToken()).toBe(first)
  await expect.poll(() => source.getToken()).not.toBe(first)
  const second = await source.getToken()
  source.invalidate(first)
  issuer.setAvailable(false)
  advance(230_000)
  expect(await source.getToken()).toBe(second)
  await expect.poll(() => logger.entries.length).toBe(1)
  advance(65_000)
  for (let round = 0; round < 5; round++) expect(await outcome(source.getToken())).toBe('AUTH_UNAVAILABLE')
  expect(issuer.requests.token).toBe(4)
  issuer.setAvailable(true)
  advance(1000)
  const third = await source.getToken()
  source.invalidate(third)
  expect(await source.getToken()).not.toBe(third)
  await source.close()
  await expect(source.getToken()).rejects.toThrow('closed')
})

describe('options', () => {
  test.each([
    [{ url: undefined }, 'url: is required'],
    [{ url: 'sso.example.com' }, 'http or https URL'],
    [{ url: 'https://sso.example.com/realms/acme' }, 'must end before /realms'],
    [{ internalUrl: 'http://user:pass@keycloak' }, 'no credentials'],
    [{ realms: [] }, 'at least one realm'],
    [{ clientId: undefined }, 'clientId: is required'],
    [{ audience: '' }, 'audience'],
    [{ algorithms: ['HS256'] }, 'algorithms'],
    [{ policies: { open: {} } }, 'needs roles'],
    [{ policies: { live: { introspect: true } } }, 'clientSecret'],
    [{ clientSecret: { other: 'x' } }, 'no secret for the realm "acme"'],
    [{ keys: { maxStaleMs: 1 } }, 'at least refreshMs'],
  ])('%j is refused', (options, text) => {
    expect(() => createKeycloakAuth({ ...valid, ...options })).toThrow(text)
  })

  test('enabled: false allows everything with a warning, and must be forced in production', async () => {
    const logger = recordLogs()
    const auth = createKeycloakAuth({ enabled: false, policies, logger })
    const user = await auth.authenticate(undefined)
    expect(await outcome(auth.authorize(user, { policy: 'admins', permissions: [read] }))).toBe('ok')
    expect(logger.entries).toMatchObject([{ level: 'warn', message: expect.stringContaining('disabled') }])
    expect(() => auth.prepare({ policy: 'nobody' })).toThrow('unknown policy')
    vi.stubEnv('NODE_ENV', 'production')
    onTestFinished(() => void vi.unstubAllEnvs())
    expect(() => createKeycloakAuth({ enabled: false })).toThrow('allowDisabledInProduction')
    expect(createKeycloakAuth({ enabled: false, allowDisabledInProduction: true, logger }).enabled).toBe(false)
  })

  test('readiness has its own host, port and path', async () => {
    const urlFor = (healthCheck) =>
      readinessUrl('https://kc:8443/auth', optionsSchema.parse({ ...valid, healthCheck }).healthCheck)
    expect(urlFor({})).toBe('https://kc:9000/auth/health/ready')
    expect(urlFor({ protocol: 'http', host: 'ops', port: 9001, path: '/ready' })).toBe('http://ops:9001/ready')
    const { auth, issuer } = await setUp()
    issuer.setAvailable(false)
    expect(await auth.checkHealth()).toEqual({ status: 'down', detail: `${issuer.url}/health/ready answered 503` })
    const { healthCheck } = issuer.authOptions
    const lenient = createKeycloakAuth({
      ...issuer.authOptions,
      healthCheck: { ...healthCheck, failureStatus: 'degraded' },
    })
    expect((await lenient.checkHealth()).status).toBe('degraded')
  })
})

describe('the plugin', () => {
  async function fromSettings(yaml, options = {}, env = {}) {
    const directory = await mkdtemp(join(tmpdir(), 'keelson-auth-'))
    onTestFinished(() => rm(directory, { recursive: true }))
    await writeFile(join(directory, 'appsettings.yml'), yaml)
    const logger = recordLogs()
    return authPlugin(options)({
      name: 'keycloak',
      config: await loadConfig({ directory, env, argv: [], logger }),
      logger,
    })
  }

  test('reads its section, which outranks the code', async () => {
    const { issuer } = await setUp()
    const auth = await fromSettings(
      `Keycloak:\n  Url: ${issuer.url}/\n  Realms: [acme]\n  Policies:\n    auditors: { Roles: [audit] }\n`,
      { clientId: 'other', maxTokenBytes: 900, policies, configuredPolicies: ['auditors'] },
      { KEYCLOAK__CLIENTID: 'api', KEYCLOAK__POLICIES__ADMINS__ROLES__0: 'root' },
    )
    const user = await signIn({ auth, issuer }, { roles: ['audit', 'root'] })
    const ask = (policy) => outcome(auth.authorize(user, { policy }))
    expect(await Promise.all(['auditors', 'admins', 'readers'].map(ask))).toEqual(['ok', 'ok', 'AUTH_FORBIDDEN'])
    expect(await outcome(signIn({ auth, issuer }, { roles: ['x'.repeat(900)] }))).toBe('too-large')
  })

  test.each(['false', 'False'])('reads %s from a variable as false', async (text) => {
    const { issuer } = await setUp()
    const auth = await fromSettings('', issuer.authOptions, { KEYCLOAK__AUDIENCE: text, KEYCLOAK__HEALTHCHECK: text })
    expect(await outcome(signIn({ auth, issuer }, { audience: 'other' }))).toBe('ok')
    expect((await fromSettings('', {}, { KEYCLOAK__ENABLED: text })).enabled).toBe(false)
  })

  test('sets one key of a group and keeps the others', async () => {
    const { issuer } = await setUp()
    const { port } = issuer.authOptions.healthCheck
    const auth = await fromSettings(`keycloak:healthCheck:port: ${port}`, {
      ...issuer.authOptions,
      healthCheck: { path: '/ready' },
    })
    expect((await auth.checkHealth()).detail).toBe(`${issuer.url}/ready answered 404`)
  })

  test('never opens up for lack of settings', async () => {
    await expect(fromSettings('')).rejects.toThrow('url: is required')
    await expect(fromSettings('keycloak:\n  enabled:\n')).rejects.toThrow('url: is required')
    await expect(fromSettings('', { ...valid, configuredPolicies: ['x'] })).rejects.toThrow('keycloak:policies:x')
    await expect(fromSettings('keycloak:\n  policies:\n    x: { role: [a] }', valid)).rejects.toThrow(
      'did you mean "roles"',
    )
  })
})
