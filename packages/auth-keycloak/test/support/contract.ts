import { createKeycloakAuth, createTokenSource } from '@keelson/auth-keycloak'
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
  ],
  policies: [
    { type: 'role', name: 'readers', roles: ['viewer', 'admin'] },
    { type: 'role', name: 'editors', roles: [`${clientId}/editor`] },
    { type: 'group', name: 'staff', groups: [{ path: '/staff', extendChildren: true }] },
  ],
  permissions: [
    { type: 'scope', name: 'read', resources: ['orders'], scopes: ['read'], policies: ['readers'] },
    { type: 'scope', name: 'write', resources: ['orders'], scopes: ['write'], policies: ['editors'] },
    { type: 'resource', name: 'enter', resources: ['büro & co', 'console'], policies: ['staff'] },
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
    const bearer = async (username, client?) => `Bearer ${(await issuer.signIn(username, client)).access_token}`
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

    test('is ready', async () => {
      expect(await createAuth().checkHealth()).toEqual({ status: 'up' })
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
