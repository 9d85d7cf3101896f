import { createGuard, createKeycloakAuth, createTokenSource } from '@keelson/auth-keycloak'
import { defineModel } from '@keelson/auth-keycloak/authorization'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { recordLogs } from '../../../../test/support/logger.js'
import { bank, viewAccount } from './bank.js'
import { clientId, clientSecret } from './people.js'

const model = defineModel({
  resources: [
    { name: 'orders', scopes: ['read', 'write'] },
    { name: 'büro & co', scopes: ['enter'] },
    { name: 'console' },
    { name: 'gate', scopes: ['open'] },
  ],
  policies: [
    { type: 'role', name: 'readers', roles: ['viewer', 'admin'] },
    { type: 'role', name: 'editors', roles: [`${clientId}/editor`] },
    { type: 'group', name: 'staff', groups: [{ path: '/staff', extendChildren: true }] },
  ],
  permissions: [
    { type: 'scope', name: 'read', resources: ['orders'], scopes: ['read'], policies: ['readers'] },
    { type: 'scope', name: 'write', resources: ['orders'], scopes: ['write'], policies: ['editors'] },
    { type: 'resource', name: 'enter', resources: ['büro & co', 'console', 'gate'], policies: ['staff'] },
  ],
})
const read = { resource: 'orders', scope: 'read' }
const write = { resource: 'orders', scope: 'write' }

/** What a service can rely on, whether the issuer is Keycloak or the stand-in. */
export function describeIssuer(title, start) {
  describe(title, () => {
    let issuer
    beforeAll(async () => {
      issuer = await start()
      await issuer.setModel(model)
      return issuer.stop
    })

    function createAuth(options = {}) {
      const { url, realm, healthCheck } = issuer
      const auth = createKeycloakAuth({ url, realms: [realm], clientId, clientSecret, healthCheck, ...options })
      onTestFinished(() => auth.close())
      return auth
    }
    const bearer = async (...args) => `Bearer ${(await issuer.signIn(...args)).access_token}`
    const outcome = (promise) =>
      promise.then(
        () => 'ok',
        (error) => error.reason ?? error.code,
      )

    test("maps the realm's roles and this client's, and keeps another client's apart", async () => {
      const auth = createAuth()
      const ann = await auth.authenticate(await bearer('ann'))
      expect(ann).toMatchObject({ realm: issuer.realm, username: 'ann', email: 'ann@example.com', azp: 'web' })
      expect(ann.subject).toMatch(/^[\da-f-]{36}$/)
      expect(ann.roles.toSorted()).toEqual(['account_owner', 'admin', 'editor', 'staff'])
      const bob = await auth.authenticate(await bearer('bob'))
      expect(bob.roles.toSorted()).toEqual(['bank_teller', 'viewer'])
      expect(bob.clientRoles.billing.toSorted()).toEqual(['admin', 'payer'])
    })

    test('refuses a token without our audience and names the mapper, unless audience says otherwise', async () => {
      const logger = recordLogs()
      const header = await bearer('bob', 'unmapped')
      expect(await outcome(createAuth({ logger }).authenticate(header))).toBe('audience')
      expect(logger.entries[0].hint).toBe(
        'In Keycloak, add an audience mapper for "orders-api" to the client "unmapped"',
      )
      expect(await outcome(createAuth({ audience: 'billing' }).authenticate(header))).toBe('ok')
      expect(await outcome(createAuth({ audience: false }).authenticate(header))).toBe('ok')
    })

    test('refuses ID and refresh tokens, even with the audience check off', async () => {
      const auth = createAuth({ audience: false })
      const tokens = await issuer.signIn('ann')
      expect(await outcome(auth.authenticate(`Bearer ${tokens.id_token}`))).toBe('type')
      expect(await outcome(auth.authenticate(`Bearer ${tokens.refresh_token}`))).toBe('type')
    })

    test('needs every permission, in either order', async () => {
      const auth = createAuth()
      const ask = async (username, ...permissions) =>
        outcome(auth.authorize(await auth.authenticate(await bearer(username)), { permissions }))
      expect(await ask('ann', read, write)).toBe('ok')
      expect(await ask('bob', read, { resource: 'console' }, { resource: 'büro & co', scope: 'enter' })).toBe('ok')
      expect(await ask('bob', read, write)).toBe('AUTH_FORBIDDEN')
      expect(await ask('bob', write, read)).toBe('AUTH_FORBIDDEN')
      expect(await ask('cyd', { resource: 'console' })).toBe('AUTH_FORBIDDEN')
    })

    test.each([
      { resource: 'nothing' },
      { resource: 'orders', scope: 'nothing' },
      { resource: 'orders', scope: 'enter' },
    ])('fails closed on the unknown permission %j beside a granted one', async (unknown) => {
      const auth = createAuth()
      const user = await auth.authenticate(await bearer('ann'))
      await expect(auth.authorize(user, { permissions: [read, unknown] })).rejects.toMatchObject({
        code: 'AUTH_MISCONFIGURED',
        status: 500,
      })
    })

    test('sees a logout at once with introspection, and in a permission request', async () => {
      const auth = createAuth()
      const tokens = await issuer.signIn('ann')
      const header = `Bearer ${tokens.access_token}`
      const user = await auth.authenticate(header)
      expect(await outcome(auth.authorize(user, { introspect: true }))).toBe('ok')
      await issuer.logout(tokens)
      expect(await outcome(auth.authenticate(header))).toBe('ok')
      expect(await outcome(auth.authorize(user, { introspect: true }))).toBe('inactive')
      expect(await outcome(auth.authorize(user, { permissions: [read] }))).toBe('inactive')
    })

    test('introspection fails closed with a wrong secret, or outside the audience', async () => {
      const wrong = createAuth({ clientSecret: { [issuer.realm]: 'wrong' } })
      const refused = wrong.authorize(await wrong.authenticate(await bearer('ann')), { introspect: true })
      await expect(refused).rejects.toMatchObject({
        status: 503,
        message: expect.stringContaining('Check the clientSecret'),
      })
      const lax = createAuth({ audience: false })
      const user = await lax.authenticate(await bearer('bob', 'unmapped'))
      expect(await outcome(lax.authorize(user, { introspect: true }))).toBe('inactive')
    })

    test('one service calls another with a client-credentials token', async () => {
      const options = { url: issuer.url, realm: issuer.realm, clientId: 'billing', clientSecret }
      const source = createTokenSource(options)
      const token = await source.getToken()
      expect(await source.getToken()).toBe(token)
      expect(await createAuth().authenticate(`Bearer ${token}`)).toMatchObject({
        azp: 'billing',
        username: 'service-account-billing',
      })
      await expect(createTokenSource({ ...options, clientSecret: 'wrong' }).getToken()).rejects.toThrow(
        '401 unauthorized_client',
      )
    })

    const pass = (auth, requirement, authorization, request = {}) =>
      outcome(createGuard(auth, requirement)({ ...request, headers: { authorization } }))

    test.each([
      [{ realmRoles: ['admin'] }, ['ann']],
      [{ clientRoles: { [clientId]: ['admin'] } }, ['cyd']],
      [{ clientRoles: { billing: ['admin', 'payer'] } }, ['bob']],
      [{ clientRoles: { billing: ['admin'], [clientId]: ['admin'] } }, []],
      [{ roles: ['admin'] }, ['ann', 'cyd']],
      [{ anyOf: [{ realmRoles: ['admin'] }, { clientRoles: { billing: ['payer'] } }] }, ['ann', 'bob']],
      [{ groups: ['/staff'] }, ['ann']],
      [{ groups: ['/staff/*'] }, ['ann', 'bob']],
      [{ clients: ['mobile', 'web'], acr: ['1'], scopes: ['email'] }, ['ann', 'bob', 'cyd']],
      [{ clients: ['mobile'] }, []],
      [{ scopes: ['email', 'phone'] }, []],
    ])('%j admits %j', async (requirement, expected) => {
      const auth = createAuth()
      const names = ['ann', 'bob', 'cyd']
      const outcomes = await Promise.all(names.map(async (name) => pass(auth, requirement, await bearer(name))))
      expect(outcomes).toEqual(names.map((name) => (expected.includes(name) ? 'ok' : 'AUTH_FORBIDDEN')))
    })

    test('sees an optional scope and an organization once the client asks for them', async () => {
      await issuer.joinOrganization('dee', 'north')
      const auth = createAuth()
      const header = await bearer('dee', 'web', { scopes: ['phone', 'organization'] })
      expect(await pass(auth, { scopes: ['phone'], organization: 'north' }, header)).toBe('ok')
      expect(await pass(auth, { organization: 'north', introspect: true }, header)).toBe('ok')
      expect(await pass(auth, { organization: 'south' }, header)).toBe('AUTH_FORBIDDEN')
      expect(await pass(auth, { organization: 'north' }, await bearer('dee'))).toBe('AUTH_FORBIDDEN')
    })

    test('a lightweight token works under introspect, and only there', async () => {
      const auth = createAuth()
      const header = await bearer('bob', 'light')
      expect(await pass(auth, { introspect: true, realmRoles: ['viewer'] }, header)).toBe('ok')
      expect(await pass(auth, { introspect: true, realmRoles: ['admin'] }, header)).toBe('AUTH_FORBIDDEN')
      expect(await pass(auth, {}, header)).toBe('claims')
      expect(await createAuth({ introspect: true }).authenticate(header)).toMatchObject({
        username: 'bob',
        subject: (await auth.authenticate(await bearer('bob'))).subject,
      })
      expect(await pass(createAuth({ introspect: true, audience: 'other' }), {}, header)).toBe('audience')
    })

    test('under introspect, a role that was taken away no longer counts', async () => {
      const auth = createAuth()
      const { access_token: token } = await issuer.signIn('bob')
      const user = await auth.authenticate(`Bearer ${token}`)
      const live = { introspect: true, roles: ['viewer'] }
      expect(await pass(auth, live, `Bearer ${token}`)).toBe('ok')
      await issuer.withoutRealmRoles('bob', token, async () => {
        expect(await pass(auth, live, `Bearer ${token}`)).toBe('AUTH_FORBIDDEN')
        expect(await outcome(auth.authorize(user, live))).toBe('AUTH_FORBIDDEN')
        expect(await outcome(auth.authorize(user, { roles: ['viewer'] }))).toBe('ok')
      })
    })

    test('a resource from the request is granted, or else is a 403, whatever its name', async () => {
      const auth = createAuth()
      const header = await bearer('bob')
      const ask = (id) => pass(auth, { permissionFor: ({ id }) => ({ resource: id, scope: 'read' }) }, header, { id })
      expect(await ask('orders')).toBe('ok')
      const others = [
        'nothing',
        'console',
        'orders,x',
        'orders#read',
        '',
        ' orders',
        'x'.repeat(300),
        undefined,
        ['orders'],
      ]
      for (const id of [...others, 'resource-type:x']) expect(await ask(id)).toBe('AUTH_FORBIDDEN')
    })

    test('pushed claims reach the policies, and each value has its own answer', async () => {
      await issuer.demandSite('gate', 'ber.*')
      const requirement = { permissionFor: ({ site }) => ({ resource: 'gate', scope: 'open', claims: { site, n: 1 } }) }
      const auth = createAuth()
      const tokens = await issuer.signIn('ann')
      const header = `Bearer ${tokens.access_token}`
      expect(await pass(auth, requirement, header, { site: 'berlin ???>>>ü' })).toBe('ok')
      for (const site of ['paris', undefined, { berlin: 1 }]) {
        expect(await pass(auth, requirement, header, { site })).toBe('AUTH_FORBIDDEN')
      }
      // The service asks in its own name, but about the user.
      expect(await pass(auth, requirement, await bearer('cyd'), { site: 'berlin' })).toBe('AUTH_FORBIDDEN')
      expect(await pass(createAuth({ clientSecret: 'wrong' }), requirement, header, { site: 'bern' })).toBe(
        'AUTH_UNAVAILABLE',
      )
      await issuer.logout(tokens)
      expect(await pass(auth, requirement, header, { site: 'bern' })).toBe('inactive')
    })

    test('a token that names another public URL passes once that is listed', async () => {
      const url = issuer.url.replace('127.0.0.1', 'localhost')
      const header = await bearer('ann', 'web', { url })
      const requirement = { introspect: true, permissions: [read] }
      expect(await pass(createAuth(), requirement, header)).toBe('issuer')
      const auth = createAuth({ otherUrls: [url] })
      expect(await pass(auth, requirement, header)).toBe('ok')
      expect(await pass(auth, requirement, await bearer('ann'))).toBe('ok')
    })

    test("a resolver's tenant works at once, and its tokens stop when it is disabled or deleted", async () => {
      const known = new Set()
      const auth = createAuth({ resolveRealm: (name) => known.has(name), keys: { refreshMs: 0 } })
      const tenant = await issuer.addTenant()
      const header = `Bearer ${await tenant.token()}`
      expect(await pass(createAuth({ resolveRealm: () => false }), {}, header)).toBe('issuer')
      known.add(tenant.realm)
      expect(await pass(auth, { introspect: true, realms: [tenant.realm] }, header)).toBe('ok')
      expect(await pass(auth, { realms: [issuer.realm] }, header)).toBe('AUTH_FORBIDDEN')
      await tenant.disable()
      expect(await pass(auth, { introspect: true }, header)).toBe('inactive')
      expect(await pass(auth, { permissions: [read] }, header)).toBe('inactive')
      await tenant.remove()
      await expect.poll(() => pass(auth, {}, header)).toBe('issuer')
      expect(await createAuth({ realms: [tenant.realm], healthCheck: undefined }).checkHealth()).toMatchObject({
        status: 'down',
        detail: expect.stringContaining('does not exist'),
      })
    })

    test('is ready, by its management port and by its keys', async () => {
      expect(await createAuth().checkHealth()).toEqual({ status: 'up' })
      expect(await createAuth({ healthCheck: undefined }).checkHealth()).toEqual({ status: 'up' })
    })

    test('a rotated key works on first use, and a withdrawn one stops, for a cached token too', async () => {
      const [auth, eager] = [createAuth(), createAuth({ keys: { refreshMs: 0 } })]
      const old = await bearer('ann')
      await Promise.all([auth.authenticate(old), eager.authenticate(old)])
      await issuer.rotateKey()
      const fresh = await bearer('ann')
      expect(fresh.split('.')[0]).not.toBe(old.split('.')[0])
      expect(await outcome(auth.authenticate(fresh))).toBe('ok')
      expect(await outcome(eager.authenticate(old))).toBe('ok')
      await issuer.withdrawOldKeys()
      await expect.poll(() => outcome(eager.authenticate(old))).toBe('unknown-key')
      expect(await outcome(eager.authenticate(fresh))).toBe('ok')
    })

    test.each([
      ['UNANIMOUS', ['AUTH_FORBIDDEN', 'AUTH_FORBIDDEN', 'ok']],
      ['AFFIRMATIVE', ['AUTH_FORBIDDEN', 'ok', 'ok']],
    ])('the bank example under %s, for a user, a teller and an owner', async (strategy, expected) => {
      await issuer.setModel(bank(strategy))
      const auth = createAuth()
      const ask = async (name) =>
        outcome(auth.authorize(await auth.authenticate(await bearer(name)), { permissions: [viewAccount] }))
      expect(await Promise.all(['dee', 'bob', 'ann'].map(ask))).toEqual(expected)
    })
  })
}
