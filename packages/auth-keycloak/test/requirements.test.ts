import { once } from 'node:events'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import {
  createGuard,
  createKeycloakAuth,
  expirySignal,
  fromKeycloakJson,
  organizationsOf,
} from '@keelson/auth-keycloak'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { outcome, read, setUp } from './support/issuer.js'

const signIn = async ({ auth, issuer }, options = {}) => auth.authenticate(`Bearer ${await issuer.token(options)}`)

test.each([
  { realmRoles: [] },
  { clientRoles: {} },
  { clientRoles: { api: [] } },
  { clientRoles: undefined },
  { scopes: ['a b'] },
  { organization: undefined },
  { anyOf: [{}] },
  { anyOf: [{ permissions: [read] }] },
  { acr: [] },
  { check: undefined },
  { permissionFor: 'orders' },
])('%o would leave a route open or shut, and is refused when it is made', (requirement) => {
  const auth = createKeycloakAuth({ url: 'https://sso.example.com', realms: ['acme'], clientId: 'api' })
  expect(() => auth.prepare(requirement)).toThrow(Object.keys(requirement)[0])
})

test("a role in another library's spelling keeps its meaning, and gets one warning", async () => {
  const setup = await setUp({ policies: { old: { anyRole: ['api/admin'] } } })
  const user = await signIn(setup, { roles: ['realm:staff'] })
  for (let round = 0; round < 2; round++) await setup.auth.authorize(user, { roles: ['realm:staff'] })
  setup.auth.prepare({ roles: ['plain', 'other:boss'], realmRoles: ['orders:read'] })
  expect(setup.logger.entries.map(({ message }) => /write (.*?)\. If/.exec(message)[1])).toEqual([
    'clientRoles: { "api": ["admin"] }',
    'realmRoles: ["staff"]',
    'clientRoles: { "other": ["boss"] }',
  ])
})

test('a challenge names the scopes, and asks to step up only a user who would then pass', async () => {
  const setup = await setUp()
  const requirement = { scopes: ['orders:read'], acr: ['gold', '2'] }
  const refusalOf = async (options) =>
    setup.auth.authorize(await signIn(setup, options), requirement).catch((error) => error)
  expect(await refusalOf({})).toMatchObject({
    status: 403,
    headers: { 'WWW-Authenticate': expect.stringMatching(/error="insufficient_scope".*, scope="orders:read"$/) },
  })
  expect(await refusalOf({ scopes: ['orders:read'] })).toMatchObject({
    status: 401,
    code: 'AUTH_STEP_UP_REQUIRED',
    headers: {
      'WWW-Authenticate': expect.stringMatching(/"insufficient_user_authentication".*, acr_values="gold 2"$/),
    },
  })
  expect(await refusalOf({ scopes: ['orders:read'], acr: '2' })).toBeUndefined()
})

test('a check admits only with true, and is not asked about a user whom the claims refuse', async () => {
  const setup = await setUp()
  const user = await signIn(setup)
  const ask = (check, more = {}) => outcome(setup.auth.authorize(user, { check, ...more }, { request: user.subject }))
  expect(await ask(async ({ subject }, request) => subject === request)).toBe('ok')
  for (const answer of [false, undefined, 'yes', {}]) expect(await ask(async () => answer)).toBe('AUTH_FORBIDDEN')
  const check = vi.fn(() => true)
  expect(await ask(check, { roles: ['admin'] })).toBe('AUTH_FORBIDDEN')
  expect(check).not.toHaveBeenCalled()
})

test.each([
  [[], 'INVALID_OPTIONS'],
  [undefined, 'INVALID_OPTIONS'],
  [{ resource: 'orders', scopes: ['write'] }, 'INVALID_OPTIONS'],
  [{ resource: 'orders', scope: undefined }, 'AUTH_FORBIDDEN'],
  [[read, { resource: 'nothing' }], 'AUTH_FORBIDDEN'],
  [[read], 'ok'],
])('a permissionFor that gives %o ends in %s', async (requested, expected) => {
  const setup = await setUp()
  const user = await signIn(setup, { roles: ['viewer'] })
  expect(await outcome(setup.auth.authorize(user, { permissionFor: () => requested }))).toBe(expected)
})

test('a resource that was unknown is granted as soon as it is made', async () => {
  const setup = await setUp()
  const user = await signIn(setup)
  const ask = () => outcome(setup.auth.authorize(user, { permissionFor: () => ({ resource: 'order 7' }) }))
  expect(await ask()).toBe('AUTH_FORBIDDEN')
  setup.issuer.setAuthorization({ enforcementMode: 'PERMISSIVE', resources: [{ name: 'order 7' }] })
  expect(await ask()).toBe('ok')
})

test('a guard introspects once for each request, also through a policy', async () => {
  const { auth, issuer } = await setUp({ policies: { live: { introspect: true } } })
  const request = { headers: { authorization: `Bearer ${await issuer.token({ lightweight: true })}` } }
  const guard = createGuard(auth, { policy: 'live' })
  for (let round = 0; round < 2; round++) await guard(request)
  expect(issuer.requests.introspection).toBe(2)
})

test.each([['north'], [['north']], [{ north: { id: '1' } }], [[{ north: {} }]]])(
  'the organization claim %j names north',
  async (organization) => {
    expect(organizationsOf(await signIn(await setUp(), { claims: { organization } }))).toEqual(['north'])
  },
)

test('the expiry signal aborts when the token expires, however far off or long past that is', async () => {
  const setup = await setUp()
  const late = expirySignal(await signIn(setup, { expiresInMs: -1000 }))
  await once(late, 'abort')
  expect(late.reason.code).toBe('AUTH_TOKEN_EXPIRED')
  const days = (count) => count * 86_400_000
  const user = await signIn(setup, { expiresInMs: days(30) })
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout'] })
  onTestFinished(() => void vi.useRealTimers())
  const signal = expirySignal(user)
  vi.advanceTimersByTime(days(29))
  expect(signal.aborted).toBe(false)
  vi.advanceTimersByTime(days(1))
  expect(signal.aborted).toBe(true)
})

describe('keycloak.json', () => {
  const exported = {
    realm: 'acme',
    'auth-server-url': 'https://sso.example.com/',
    resource: 'api',
    credentials: { secret: 's3cret' },
  }
  const options = { url: 'https://sso.example.com/', realms: ['acme'], clientId: 'api', clientSecret: 's3cret' }

  async function fileOf(content) {
    const directory = await mkdtemp(join(tmpdir(), 'keelson-auth-'))
    onTestFinished(() => rm(directory, { recursive: true }))
    await writeFile(join(directory, 'keycloak.json'), content)
    return join(directory, 'keycloak.json')
  }

  test('is read as Windows saves it too', async () => {
    const text = JSON.stringify(exported, null, 2).replaceAll('\n', '\r\n')
    const wide = Buffer.from(`\ufeff${text}`, 'utf16le')
    for (const content of [text, `\ufeff${text}`, wide, Buffer.from(wide).swap16(), wide.subarray(2)]) {
      expect(fromKeycloakJson(await fileOf(content))).toEqual(options)
    }
  })

  test("takes keycloak-connect's other spellings and its variables", () => {
    vi.stubEnv('SSO_SECRET', 's3cret')
    onTestFinished(() => void vi.unstubAllEnvs())
    const config = {
      realm: 'acme',
      serverUrl: '${env.SSO_URL:https://sso.example.com/}',
      clientId: 'api',
      secret: '${env.SSO_SECRET}',
    }
    expect(fromKeycloakJson(config)).toEqual(options)
    expect(() => fromKeycloakJson({ ...config, secret: '${env.SSO_OTHER}' })).toThrow('SSO_OTHER, which is not set')
  })

  test('names what is wrong, and never the secret', async () => {
    expect(() => fromKeycloakJson({ ...exported, resource: undefined })).toThrow('has no "resource"')
    expect(() => fromKeycloakJson('nothing.json')).toThrow('Could not read nothing.json')
    const file = await fileOf('{\n"secret": s3cret }')
    expect(() => fromKeycloakJson(file)).toThrow(/^(?!.*s3cret).*is not valid JSON/)
  })
})
