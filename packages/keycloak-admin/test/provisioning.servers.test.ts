import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { createKeycloakAuth, withAuth } from '@keelson/auth-keycloak'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import {
  applyRealm,
  evaluateAccess,
  provisioningPlugin,
  resource,
  rolePolicy,
  scopePermission,
} from '@keelson/keycloak-admin'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { Connection } from '../src/keycloak/connection.js'
import { findUser } from '../src/keycloak/lookups.js'
import { signIn } from './support/browser.js'
import { loadExample, useKeycloak, writesOf } from './support/realms.js'

const keycloak = useKeycloak()
const lines = (changes) => changes.map(({ action, kind, name }) => `${action} ${kind} ${name}`)

describe('the example realm', () => {
  let definition
  const api = 'iot-platform-api'
  const tokenOf = async (username) =>
    (await signIn(keycloak, { realm: definition.realm, clientId: 'iot-frontend', username })).access_token

  async function statusFor(token, scope) {
    const auth = createKeycloakAuth({ url: keycloak.access().url, realms: [definition.realm], clientId: api })
    const handler = withAuth(auth, { permissions: [{ resource: 'gateways', scope }] }, () => new Response())
    const { status } = await handler(new Request('http://api.test/', { headers: { authorization: `Bearer ${token}` } }))
    await auth.close()
    return status
  }

  test('replicas create it together, and each change is made once', async () => {
    definition = { ...(await loadExample()), realm: keycloak.newRealm() }
    expect(await writesOf(() => keycloak.plan(definition))).toEqual([])
    const runs = await Promise.all([1, 2, 3].map(() => keycloak.apply(definition)))
    expect(
      lines(runs.flatMap(({ changes }) => changes)).filter((line) => line === `create client ${api}`),
    ).toHaveLength(1)
    expect(await writesOf(() => keycloak.apply(definition))).toEqual([])
    expect(await keycloak.admin(definition.realm, 'GET', '/users')).toEqual([])
  })

  test('real tokens get what the offline evaluation says', async () => {
    const expected = {
      'platform-admin': [200, 200, 200],
      'platform-operator': [200, 200, 403],
      'platform-viewer': [200, 403, 403],
      'gateway-device': [200, 403, 403],
    }
    await keycloak.addUsers(definition.realm, [
      { username: 'nobody' },
      ...Object.keys(expected).map((role) => ({ username: role, clientRoles: { [api]: [role] } })),
    ])
    const scopes = ['read', 'write', 'delete']
    for (const [role, statuses] of Object.entries(expected)) {
      const token = await tokenOf(role)
      expect(await Promise.all(scopes.map((scope) => statusFor(token, scope)))).toEqual(statuses)
      expect(
        scopes.map((scope) =>
          evaluateAccess(definition, { roles: [role], permission: `gateways#${scope}` }).granted ? 200 : 403,
        ),
      ).toEqual(statuses)
    }
    expect(await statusFor(await tokenOf('nobody'), 'read')).toBe(403)
  })

  test('the development user exists only while the flag is given', async () => {
    await keycloak.apply(definition, { developmentUser: true })
    expect(await statusFor(await tokenOf('dev'), 'delete')).toBe(200)
    expect(await keycloak.plan(definition, { developmentUser: true })).toEqual([])
    expect(lines((await keycloak.apply(definition)).changes)).toContain('delete user dev')
    expect(await keycloak.admin(definition.realm, 'GET', '/users?username=dev&exact=true')).toEqual([])
  })

  test('a removed permission stops granting, and what others made survives', async () => {
    const [{ id }] = await keycloak.admin(definition.realm, 'GET', `/clients?clientId=${api}`)
    const server = `/clients/${id}/authz/resource-server`
    await keycloak.admin(definition.realm, 'POST', `${server}/resource`, {
      name: 'made at run time',
      scopes: [{ name: 'read' }],
    })
    await keycloak.admin(definition.realm, 'POST', `${server}/permission/scope`, {
      name: 'by hand',
      resources: ['made at run time'],
      scopes: ['read'],
      policies: ['gateway-device-policy'],
    })
    const token = await tokenOf('platform-admin')
    definition.clients[0].authorization.permissions.pop()
    expect(lines(await keycloak.plan(definition))).toEqual([`delete permission ${api}: gateways-delete`])
    await keycloak.apply(definition)
    expect([await statusFor(token, 'delete'), await statusFor(token, 'write')]).toEqual([403, 200])
    expect(await keycloak.plan(definition)).toEqual([])

    const emptied = structuredClone(definition)
    delete emptied.clients[0].authorization
    await expect(keycloak.apply(emptied)).rejects.toThrow(/"gateway-device-policy" cannot be deleted while "by hand"/)
    emptied.clients[0].authorization = { policies: definition.clients[0].authorization.policies.slice(3) }
    await keycloak.apply(emptied)
    const left = await keycloak.admin(definition.realm, 'GET', `${server}/settings`)
    expect([left.resources, left.scopes, left.policies].map((items) => items.map(({ name }) => name).sort())).toEqual([
      ['made at run time'],
      ['read'],
      ['by hand', 'gateway-device-policy'],
    ])
    expect(await keycloak.plan(emptied)).toEqual([])
  })

  test('a dangling reference is reported before any write', async () => {
    const writes = await writesOf(() =>
      expect(keycloak.apply({ ...definition, external: { roles: ['ghost'] } })).rejects.toThrow(/lacks: role "ghost"/),
    )
    expect(writes).toEqual([])
  })

  test('250 policies converge, and are pruned again', async () => {
    const many = structuredClone(definition)
    const model = many.clients[0].authorization
    for (let index = 0; index < 250; index++)
      model.policies.push(rolePolicy(`p${index}`, 'One of many', `${api}/platform-viewer`))
    for (let index = 0; index < 110; index++) model.resources.push(resource(`r${index}`, 'urn:many', ['read']))
    model.permissions.push(scopePermission('last', 'r109', 'read', ['p249']))
    await keycloak.apply(many)
    expect(await writesOf(() => keycloak.apply(many))).toEqual([])
    model.policies.length = 200
    model.resources.length = 105
    model.permissions.pop()
    expect((await keycloak.apply(many)).changes).toHaveLength(54 + 6 + 1)
    expect(await keycloak.plan(many)).toEqual([])
  }, 120_000)
})

describe('a realm with everything', () => {
  let realm
  const everything = (secret = 'first-secret') => ({
    realm,
    settings: {
      accessTokenLifespan: 3,
      smtpServer: { host: '127.0.0.1', port: 2525, from: 'sso@example.test', user: 'sso', password: secret },
    },
    roles: [
      'staff',
      { name: 'lead & co?', description: 'Leads', includes: ['staff', 'worker/run'], attributes: { level: ['2'] } },
    ],
    groups: [{ path: '/staff/köln #1', roles: ['staff', 'worker/run'], attributes: { site: ['k'] } }],
    userAttributes: [
      {
        name: 'company',
        requiredFor: ['user'],
        validations: { length: { max: 20 }, 'person-name-prohibited-characters': {} },
      },
    ],
    clients: [
      {
        clientId: 'worker',
        type: 'service-account',
        secret,
        roles: ['run'],
        audience: ['account'],
        serviceAccountRoles: ['realm-management/realm-admin'],
      },
    ],
    identityProviders: [
      {
        alias: 'partner',
        displayName: 'Partner',
        config: {
          clientId: 'us',
          clientSecret: secret,
          clientAuthMethod: 'client_secret_post',
          authorizationUrl: `${keycloak.access().url}/a`,
          tokenUrl: `${keycloak.access().url}/t`,
        },
        mappers: [
          { name: 'staff', type: 'oidc-hardcoded-role-idp-mapper', config: { role: 'staff', syncMode: 'INHERIT' } },
        ],
      },
    ],
    ldap: [
      {
        name: 'directory',
        vendor: 'ad',
        // Disabled, so that Keycloak never dials it.
        enabled: false,
        connectionUrl: 'ldaps://127.0.0.1:636',
        usersDn: 'cn=users,dc=example,dc=test',
        bindDn: 'cn=reader,dc=example,dc=test',
        bindCredential: secret,
        config: { searchScope: 2, pagination: true },
        mappers: [
          {
            name: 'full name',
            type: 'full-name-ldap-mapper',
            config: { 'ldap.full.name.attribute': 'cn', 'read.only': true, 'write.only': false },
          },
        ],
      },
    ],
  })

  test('is applied by the host component, and masked secrets are no drift', async () => {
    realm = keycloak.newRealm()
    const { url, credentials } = keycloak.access()
    const env = {
      REALM__URL: url,
      REALM__CREDENTIALS__USERNAME: credentials.username,
      REALM__CREDENTIALS__PASSWORD: credentials.password,
    }
    const component = provisioningPlugin({ definition: everything() })({
      name: 'realm',
      config: await loadConfig({ env, argv: [] }),
      logger: silentLogger,
    })
    expect((await component.checkHealth()).status).toBe('down')
    await component.start()
    expect((await component.checkHealth()).status).toBe('up')
    await component.close()
    expect(await keycloak.plan(everything())).toEqual([])
    expect(
      (await keycloak.admin(realm, 'GET', '/roles/lead%20%26%20co%3F/composites')).map(({ name }) => name).sort(),
    ).toEqual(['run', 'staff'])
  })

  test('the command shows new secrets as drift without printing them', async () => {
    const folder = await mkdtemp(join(tmpdir(), 'realm-'))
    onTestFinished(() => rm(folder, { recursive: true }))
    const file = join(folder, 'realm.json')
    await writeFile(file, JSON.stringify(everything('${SECRET}')))
    const run = (...argv) =>
      runCommand(createProgram, [...argv, '-f', file], { env: { ...keycloak.env(), SECRET: 'second-secret' } })
    const plan = await run('plan', '--exit-code')
    expect(plan.code).toBe(3)
    expect(plan.stdout.match(/\S+(?=: \(hidden\))/g)).toEqual([
      'smtpServer.password',
      'secret',
      'config.clientSecret',
      'config.bindCredential',
    ])
    const applied = await run('apply', '--json')
    expect(applied.code).toBe(0)
    expect(JSON.stringify([plan, applied, await keycloak.admin(realm, 'GET', '')])).not.toMatch(/(first|second)-secret/)
    expect(await run('plan', '--exit-code')).toMatchObject({ code: 0, stdout: expect.stringContaining('matches') })
  })

  test('a service account outlasts its token with one shared renewal, and "ann" finds only ann', async () => {
    await keycloak.addUsers(realm, [{ username: 'aann' }, { username: 'ann' }, { username: 'joanna' }])
    const access = { url: keycloak.access().url, credentials: { clientId: 'worker', clientSecret: 'second-secret' } }
    const admin = new Connection(access, realm).admin(new AbortController().signal)
    await admin.roles.find()
    await sleep(3_100)
    const spy = vi.spyOn(globalThis, 'fetch')
    onTestFinished(() => spy.mockRestore())
    const found = await Promise.all([1, 2, 3].map(() => findUser(admin, 'Ann')))
    expect(found.map(({ username }) => username)).toEqual(['ann', 'ann', 'ann'])
    expect(spy.mock.calls.filter(([url]) => new Request(url).url.endsWith('/token'))).toHaveLength(1)
    expect((await applyRealm(everything('second-secret'), access)).changes).toEqual([])
  })

  test('the lock of a run that died is taken over, and pruning spares what others made', async () => {
    await keycloak.admin(realm, 'POST', '/roles', { name: 'keelson-lock', description: 'a dead process' })
    await keycloak.admin(realm, 'POST', '/roles', { name: 'by-hand' })
    await keycloak.admin(realm, 'POST', '/clients', { clientId: 'by-hand' })
    await keycloak.apply(
      { realm, roles: [{ name: 'by-hand', description: 'Updated, but not adopted' }] },
      { leaseMs: 3_000, allowDataLoss: true },
    )
    await keycloak.apply({ realm })
    const names = async (path) => (await keycloak.admin(realm, 'GET', path)).map((item) => item.clientId ?? item.name)
    expect((await names('/roles')).sort()).toEqual([
      'by-hand',
      `default-roles-${realm}`,
      'offline_access',
      'uma_authorization',
    ])
    expect((await names('/clients')).filter((name) => ['by-hand', 'worker'].includes(name))).toEqual(['by-hand'])
    for (const path of [
      '/groups',
      '/identity-provider/instances',
      '/components?type=org.keycloak.storage.UserStorageProvider',
    ])
      expect(await names(path)).toEqual([])
    expect((await keycloak.admin(realm, 'GET', '/users/profile')).attributes).toHaveLength(4)
  })
})
