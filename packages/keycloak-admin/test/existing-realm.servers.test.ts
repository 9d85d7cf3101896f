import { readFileSync } from 'node:fs'
import { defineRealm, evaluateAccess, formatPlan, planRealm } from '@keelson/keycloak-admin'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { saveAs } from '../../../test/support/saved-forms.js'
import { createProgram } from '../src/cli/program.js'
import { interceptWrites, useKeycloak, writesOf } from './support/realms.js'

const keycloak = useKeycloak()
const lines = (changes) => changes.map(({ action, kind, name }) => `${action} ${kind} ${name}`)
let realm
const admin = (...call) => keycloak.admin(realm, ...call)
// Roles go first, or a policy would be imported without them.
const byHand = async ({ clients = [], ...parts }) => {
  await admin('POST', '/partialImport', parts)
  await admin('POST', '/partialImport', { clients })
}
const clientOf = async (clientId) => (await admin('GET', `/clients?clientId=${encodeURIComponent(clientId)}`))[0]
const modelOf = async (clientId) =>
  admin('GET', `/clients/${(await clientOf(clientId)).id}/authz/resource-server/settings`)
const membersOf = async (path) =>
  (await admin('GET', `/groups/${(await admin('GET', `/group-by-path${path}`)).id}/members`)).map(
    ({ username }) => username,
  )
const refused = async (definition, message, options = {}) =>
  expect(
    await writesOf(() => expect(keycloak.apply(definition, options)).rejects.toThrow(message)).then((writes) =>
      writes.filter((line) => !/\/roles(-by-id\/[^/]+)?$/.test(line) || line.includes('/clients/')),
    ),
  ).toEqual([])
const useRealm = () => beforeAll(async () => void (await keycloak.apply({ realm: (realm = keycloak.newRealm()) })))
const rolePolicy = (name, roles, config = {}) => ({
  name,
  type: 'role',
  config: { roles: JSON.stringify(roles), ...config },
})
const api = (clientId, authorizationSettings) => ({
  clientId,
  secret: 's',
  serviceAccountsEnabled: true,
  authorizationServicesEnabled: true,
  authorizationSettings,
})
const guard = (name, policy) => ({
  name,
  type: 'resource',
  config: { resources: '["doc"]', applyPolicies: JSON.stringify([policy]) },
})

describe('several definitions', () => {
  useRealm()
  const service = (name) => ({
    realm,
    name,
    roles: [`${name}-staff`, { name: `default-roles-${realm}`, includes: [`${name}/user`] }],
    groups: [{ path: `/teams/${name}`, roles: [`${name}-staff`] }],
    clients: [{ clientId: name, type: 'confidential', secret: 's', roles: ['user'] }],
  })

  test('apply in any order and together, and leave each other alone', async () => {
    await Promise.all(['orders', 'billing'].map((name) => keycloak.apply(service(name))))
    await keycloak.addUsers(realm, [{ username: 'ann', groups: ['/teams/orders'] }])
    for (const name of ['billing', 'orders', 'orders', 'billing']) {
      expect(
        await writesOf(async () => expect(await keycloak.apply(service(name))).toEqual({ realm, changes: [] })),
      ).toEqual([])
    }
    for (const [gone, staying] of [
      ['billing', 'orders'],
      ['orders', 'billing'],
    ]) {
      await keycloak.apply({ realm, name: gone }, { allowDataLoss: true })
      expect([await clientOf(gone), await keycloak.plan(service(staying))]).toEqual([undefined, []])
      if (staying === 'orders') expect(await membersOf('/teams/orders')).toEqual(['ann'])
      await keycloak.apply(service(gone))
    }
  })

  test('cannot declare one object, or disagree on a setting', async () => {
    await refused(
      { realm, name: 'third', roles: ['orders-staff'] },
      'The definition "orders" already declares the role',
    )
    await keycloak.apply({ ...service('orders'), settings: { accessTokenLifespan: 100 } })
    await refused(
      { ...service('billing'), settings: { accessTokenLifespan: 200 } },
      /"orders" already declares .*accessTokenLifespan/,
    )
  })

  test('--adopt moves an object from one to another', async () => {
    await keycloak.apply({ realm, name: 'giver', roles: ['gift'] })
    const { changes } = await keycloak.apply({ realm, name: 'taker', roles: ['gift'] }, { adopt: true })
    expect(changes[0].fields).toEqual([{ field: 'owner', from: 'giver', to: 'taker' }])
    expect(await keycloak.apply({ realm, name: 'giver' })).toEqual({ realm, changes: [] })
    expect(lines(await keycloak.plan({ realm, name: 'taker' }))).toEqual(['delete role gift'])
  })

  test('an unnamed one that shares nothing with the ledger stops', async () => {
    await keycloak.apply({ realm, roles: ['first'] })
    await refused({ realm, roles: ['second'] }, 'shares nothing')
  })
})

describe('a realm that exists', () => {
  useRealm()

  test('keeps what the definition does not mention', async () => {
    await byHand({
      clients: [
        {
          clientId: 'shop',
          secret: 's',
          enabled: false,
          serviceAccountsEnabled: true,
          implicitFlowEnabled: true,
          directAccessGrantsEnabled: true,
          webOrigins: ['+'],
          redirectUris: ['https://a.test/'],
        },
        { clientId: 'spa', publicClient: true },
        { clientId: 'legacy', protocol: 'saml' },
        api('model', { resources: [{ name: 'doc' }] }),
      ],
    })
    const definition = defineRealm({
      realm,
      name: 'mention',
      clients: [
        { clientId: 'shop', type: 'confidential', redirectUris: ['https://a.test/'] },
        { clientId: 'spa', type: 'public' },
      ],
      userAttributes: [{ name: 'email', validations: { pattern: { pattern: '.*test' } } }],
    })
    const emailOf = async () => (await admin('GET', '/users/profile')).attributes.find(({ name }) => name === 'email')
    const before = [await clientOf('shop'), await clientOf('spa'), await emailOf()]
    expect(lines((await keycloak.apply(JSON.parse(JSON.stringify(definition)))).changes)).toEqual([
      'update user attribute email',
    ])
    before[2].validations.pattern = { pattern: '.*test' }
    expect([await clientOf('shop'), await clientOf('spa'), await emailOf()]).toEqual(before)
    await refused({ realm, name: 'x', clients: [{ clientId: 'legacy', type: 'public' }] }, 'uses saml')
    await refused(
      { realm, name: 'x', clients: [{ clientId: 'model', type: 'public' }] },
      /would lose its authorization model, 1 foreign resource/,
    )
  })

  test('a change to a model keeps the fields that a definition has no word for', async () => {
    await byHand({
      roles: { realm: [{ name: 'reader' }] },
      clients: [
        api('docs', {
          decisionStrategy: 'AFFIRMATIVE',
          scopes: [{ name: 'read', displayName: 'Read', iconUri: 'i' }],
          resources: [
            {
              name: 'doc',
              ownerManagedAccess: true,
              icon_uri: 'i',
              uris: ['/d'],
              attributes: { a: ['b'] },
              scopes: [{ name: 'read' }],
            },
          ],
          policies: [rolePolicy('readers', [{ id: 'reader' }], { fetchRoles: 'true' })],
        }),
      ],
    })
    const before = await modelOf('docs')
    const authorization = {
      resources: [{ name: 'doc', scopes: ['read'] }, { name: 'new' }],
      policies: [{ name: 'readers', type: 'role', description: 'New', roles: ['reader'] }],
    }
    await keycloak.apply({
      realm,
      name: 'docs',
      external: { roles: ['reader'] },
      clients: [{ clientId: 'docs', type: 'confidential', authorization }],
    })
    const after = await modelOf('docs')
    before.policies[0].description = 'New'
    expect({ ...after, resources: after.resources.filter(({ name }) => name !== 'new') }).toEqual(before)
  })

  test('access that leaves the file is named in every plan, until it is adopted and removed', async () => {
    await byHand({
      roles: { realm: [{ name: 'boss' }] },
      groups: [{ name: 'bosses', path: '/bosses', realmRoles: ['boss'] }],
      clients: [
        api('vault', {
          resources: [{ name: 'doc' }],
          policies: [rolePolicy('p', [{ id: 'boss' }]), guard('read', 'p')],
        }),
      ],
    })
    const version = (roles, permissions) => ({
      realm,
      name: 'vault',
      roles: ['boss'],
      groups: [{ path: '/bosses', roles }],
      clients: [
        {
          clientId: 'vault',
          type: 'confidential',
          authorization: {
            resources: [{ name: 'doc' }],
            policies: [{ name: 'p', type: 'role', roles: ['boss'] }],
            permissions,
          },
        },
      ],
    })
    await keycloak.apply(version(['boss'], [{ name: 'read', type: 'resource', resources: ['doc'], policies: ['p'] }]))
    expect((await keycloak.apply(version([], []))).changes).toEqual([])
    expect(await keycloak.drift(version([], []))).toEqual(['role grant group: /bosses: boss', 'permission vault: read'])
    expect((await keycloak.apply(version([], []), { adopt: true })).drift).toBeUndefined()
    expect((await modelOf('vault')).policies.map(({ name }) => name)).toEqual(['p'])
    expect(await admin('GET', '/roles/boss/groups')).toEqual([])
  })

  test('access that was added by hand is drift, and fails plan --exit-code', async () => {
    const definition = {
      realm,
      name: 'drift',
      roles: ['viewer', 'admin'],
      groups: [{ path: '/viewers' }],
      clients: [{ clientId: 'web', type: 'public' }],
    }
    await keycloak.apply(definition)
    const [role, web] = [await admin('GET', '/roles/admin'), await clientOf('web')]
    await admin('POST', '/roles/viewer/composites', [role])
    await admin('POST', `/groups/${(await admin('GET', '/group-by-path/viewers')).id}/role-mappings/realm`, [role])
    await admin('PUT', `/clients/${web.id}`, { ...web, directAccessGrantsEnabled: true })
    await admin('POST', `/clients/${web.id}/protocol-mappers/models`, {
      name: 'm',
      protocol: 'openid-connect',
      protocolMapper: 'oidc-hardcoded-role-mapper',
      config: { role: 'admin' },
    })
    const drift = await keycloak.drift(definition)
    expect(drift).toEqual([
      'client web',
      'client mapper web: m',
      'role grant role: viewer: admin',
      'role grant group: /viewers: admin',
    ])
    const plan = (file) =>
      runCommand(createProgram, ['plan', '--exit-code', '-f', saveAs('realm.json', JSON.stringify(file))], {
        env: keycloak.env(),
      })
    expect(await plan(definition)).toMatchObject({
      code: 3,
      stdout: expect.stringContaining('! role grant role: viewer: admin'),
    })
    expect((await plan({ ...definition, ignoreDrift: drift })).code).toBe(0)
  })

  test('a deletion shows what it loses and needs a flag, and a rename keeps members and foreign policies', async () => {
    const base = { realm, name: 'people' }
    await keycloak.apply({
      ...base,
      roles: ['cleared'],
      groups: [{ path: '/old', roles: ['cleared'] }, { path: '/old/sub' }],
      clients: [{ clientId: 'job', type: 'confidential', secret: 's', roles: ['run'], authorization: {} }],
    })
    await keycloak.addUsers(realm, [
      { username: 'bob', groups: ['/old/sub'], clientRoles: { job: ['run'] } },
      { username: 'cyd', groups: ['/old/sub'] },
    ])
    await byHand({
      clients: [
        api('theirs', {
          policies: [
            rolePolicy('both', [
              { id: 'cleared', required: true },
              { id: 'offline_access', required: true },
            ]),
          ],
        }),
      ],
    })
    await admin('POST', `/clients/${(await clientOf('job')).id}/authz/resource-server/import`, {
      allowRemoteResourceManagement: false,
      resources: [{ name: 'doc' }],
      policies: [rolePolicy('p', [{ id: 'offline_access' }]), guard('g', 'p')],
    })
    await refused(base, /could open access, since the policy "both"/, { allowDataLoss: true })
    const renamed = {
      ...base,
      roles: [{ name: 'vetted', renamedFrom: 'cleared' }],
      groups: [{ path: '/org/new', renamedFrom: '/old', roles: ['vetted'] }, { path: '/org/new/sub' }],
      clients: [
        {
          clientId: 'worker',
          renamedFrom: 'job',
          type: 'confidential',
          roles: [{ name: 'start', renamedFrom: 'run' }],
          authorization: {},
        },
      ],
    }
    expect(lines((await keycloak.apply(renamed)).changes)).toEqual([
      'update client worker',
      'update role vetted',
      'update role worker/start',
      'create group /org',
      'update group /org/new',
    ])
    expect([await membersOf('/org/new/sub'), await keycloak.plan(renamed)]).toEqual([['bob', 'cyd'], []])
    expect((await modelOf('theirs')).policies[0].config.roles).toContain('vetted')

    const less = { ...base, roles: ['vetted'] }
    expect(formatPlan(await planRealm(less, keycloak.access()))).toMatch(
      /- group \/org\/new\/sub\n {4}loses 2 members[^]*- role worker\/start\n {4}loses 1 member\n- client worker\n {4}loses a secret, 1 foreign permission/,
    )
    await refused(less, '--allow-data-loss')
    const spared = await keycloak.apply(less, { neverDelete: true })
    expect([spared.changes, spared.drift.map(({ name }) => name)]).toEqual([
      [],
      expect.arrayContaining(['worker', '/org/new/sub']),
    ])
    await keycloak.apply(less, { allowDataLoss: true })
    expect(await clientOf('worker')).toBeUndefined()
  })

  test('a slash in a name is written ~/', async () => {
    await admin('POST', '/groups', { name: 'CI/CD' })
    await refused({ realm, name: 'slash', groups: [{ path: '/CI/CD' }] }, 'Write "/CI~/CD"')
    const role = 'https:~/~/api.test/a~/b'
    const policies = [
      { name: 'r', type: 'role', roles: [role] },
      { name: 'g', type: 'group', groups: ['/CI~/CD'] },
    ]
    const definition = {
      realm,
      name: 'slash',
      groups: [{ path: '/CI~/CD', roles: [role] }, { path: '/CI~/CD/x' }],
      clients: [{ clientId: 'https://api.test', type: 'confidential', roles: ['a~/b'], authorization: { policies } }],
    }
    expect((await keycloak.apply(definition)).drift).toBeUndefined()
    expect((await admin('GET', '/groups?search=CI')).map(({ name }) => name)).toEqual(['CI/CD'])
    expect(
      (await modelOf('https://api.test')).policies.map(({ config }) => config.roles ?? config.groups).join(),
    ).toMatch(/api.test\/a\/b/)
  })

  test('values that Keycloak moves settle, and one that it drops is named', async () => {
    const { url } = keycloak.access()
    const config = { clientId: 'a', authorizationUrl: `${url}/a`, tokenUrl: `${url}/t`, hideOnLoginPage: true }
    const definition = {
      realm,
      name: 'settle',
      settings: { eventsExpiration: 0, extra: { oauth2DeviceCodeLifespan: 77 } },
      identityProviders: [{ alias: 'p', config }],
    }
    expect([(await keycloak.apply(definition)).drift, await keycloak.plan(definition)]).toEqual([undefined, []])
    const { drift } = await keycloak.apply({
      ...definition,
      settings: { extra: { otpSupportedApplications: ['mine'] } },
    })
    expect(drift).toEqual([{ kind: 'realm', name: realm, reason: 'Keycloak did not store otpSupportedApplications' }])
  })

  test('a second factor is code, and no login gets past it while the flow is rebuilt', async () => {
    const required = (authenticator) => ({ requirement: 'REQUIRED', authenticator })
    const [user, password, otp] = ['username', 'password', 'otp'].map((name) =>
      required(`direct-grant-validate-${name}`),
    )
    const version = (steps) => ({
      realm,
      name: 'mfa',
      flows: [{ alias: 'strict', steps }],
      clientScopes: [{ name: 'orders:read', scopeRoles: ['offline_access'] }],
      clients: [
        {
          clientId: 'cli',
          type: 'public',
          directAccessGrants: true,
          bindings: { directGrant: 'strict' },
          fullScopeAllowed: false,
          defaultClientScopes: ['basic', 'roles', 'orders:read'],
        },
      ],
    })
    await keycloak.addUsers(realm, [{ username: 'dan', realmRoles: ['offline_access', 'uma_authorization'] }])
    const login = () =>
      keycloak.tokenRequest(realm, { grant_type: 'password', client_id: 'cli', username: 'dan', password: 'password' })
    await keycloak.apply(version([user, password]))
    const { scope, access_token: token } = await (await login()).json()
    expect([scope, JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString()).realm_access.roles]).toEqual([
      'orders:read',
      ['offline_access'],
    ])
    await keycloak.apply(version([user, password, otp]))
    const answers = [(await login()).ok]
    interceptWrites(async (send) => {
      const response = await send()
      answers.push((await login()).ok)
      return response
    })
    const nested = version([user, { requirement: 'REQUIRED', subflow: 'factors', steps: [password, otp] }])
    expect((await keycloak.apply(nested)).drift).toBeUndefined()
    vi.unstubAllGlobals()
    expect([answers.length > 8, new Set(answers)]).toEqual([true, new Set([false])])
    await refused(
      { ...nested, flows: [], clients: [{ clientId: 'cli', type: 'public' }] },
      /cannot be deleted while the client "cli"/,
    )
  })

  test('the default role counts for everybody, offline as on the server', async () => {
    const authorization = {
      resources: [{ name: 'doc' }],
      policies: [{ name: 'p', type: 'role', roles: ['everybody'] }],
      permissions: [{ name: 'm', type: 'resource', resources: ['doc'], policies: ['p'] }],
    }
    const definition = defineRealm({
      realm,
      name: 'open',
      roles: ['everybody', { name: `default-roles-${realm}`, includes: ['everybody'] }],
      clients: [{ clientId: 'open', type: 'confidential', secret: 's', authorization }],
    })
    await keycloak.apply(definition)
    const answer = await keycloak.tokenRequest(realm, {
      grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
      client_id: 'open',
      client_secret: 's',
      audience: 'open',
      permission: 'doc',
    })
    expect([answer.ok, evaluateAccess(definition, { permission: 'doc' }).granted]).toEqual([true, true])
  })

  test('a plan for 150 roles and 150 grants takes a handful of requests', async () => {
    const roles = Array.from({ length: 150 }, (_, index) => `role-${index}`)
    await byHand({
      roles: { realm: roles.map((name) => ({ name })) },
      groups: [{ name: 'many', path: '/many', realmRoles: roles }],
    })
    const spy = vi.spyOn(globalThis, 'fetch')
    onTestFinished(() => spy.mockRestore())
    expect(await keycloak.plan({ realm, name: 'many', roles, groups: [{ path: '/many', roles }] })).toEqual([])
    expect(spy.mock.calls).toHaveLength(4)
  })
})

test('a ledger of format 1 keeps its objects and secrets, and passes them to a named definition', async () => {
  const fixture = JSON.parse(readFileSync(new URL('./fixtures/ledger-format-1.json', import.meta.url), 'utf8'))
  realm = keycloak.newRealm()
  // The realm's id salts the hashes.
  await keycloak.admin('', 'POST', '', { realm, id: fixture.realmId })
  const definition = { ...fixture.definition, realm }
  await keycloak.apply(definition)
  const stored = await admin('GET', '')
  await admin('PUT', '', { ...stored, attributes: { ...stored.attributes, 'keelson.ledger': fixture.ledger } })
  expect(await writesOf(async () => expect(await keycloak.apply(definition)).toEqual({ realm, changes: [] }))).toEqual(
    [],
  )
  const { changes } = await keycloak.apply({ ...definition, name: 'shop' })
  expect(new Set(changes.flatMap(({ fields }) => fields.map(({ field }) => field)))).toEqual(new Set(['owner']))
  expect(JSON.parse((await admin('GET', '')).attributes['keelson.ledger']).version).toBe(2)
  expect(lines((await keycloak.apply({ ...definition, name: 'shop', roles: ['staff'] })).changes)).toEqual([
    'delete role grant role: lead: staff',
    'delete role lead',
  ])
})
