import { defineRealm, evaluateAccess } from '@keelson/keycloak-admin'
import fc from 'fast-check'
import { beforeAll, expect, test, vi } from 'vitest'
import { interceptWrites, useKeycloak } from './support/realms.js'

const keycloak = useKeycloak()
const people = { ann: '/a', bob: '/b' }
let realm

const role = (name, roles, logic = 'POSITIVE') => ({ type: 'role', name, roles, logic })
const allow = (name, resource, policies) => ({ type: 'scope', name, resources: [resource], scopes: ['use'], policies })
const resources = (...names) => names.map((name) => ({ name, scopes: ['use'] }))
const version = (model, { a = ['x'], b = ['y'], roles = ['x', 'y'], groups = [] } = {}) =>
  defineRealm({
    realm,
    roles,
    groups: [{ path: '/a', roles: a }, { path: '/b', roles: b }, ...groups],
    clients: [
      {
        clientId: 'api',
        type: 'confidential',
        secret: 's',
        directAccessGrants: true,
        authorization: { resources: resources('one', 'two'), ...model },
      },
    ],
  })

beforeAll(async () => {
  realm = keycloak.newRealm()
  await keycloak.apply(version({}))
  await keycloak.addUsers(
    realm,
    Object.entries(people).map(([username, group]) => ({ username, groups: [group] })),
  )
})

function grantedBy(definition) {
  return Object.entries(people).flatMap(([username, group]) =>
    definition.clients[0].authorization.resources
      .filter(
        ({ name }) =>
          evaluateAccess(definition, { username, azp: 'api', groups: [group], permission: `${name}#use` }).granted,
      )
      .map(({ name }) => `${username} ${name}`),
  )
}

const refreshTokens = {}
async function grantedNow() {
  const granted = []
  for (const username of Object.keys(people)) {
    const grant = refreshTokens[username]
      ? { grant_type: 'refresh_token', refresh_token: refreshTokens[username] }
      : { grant_type: 'password', username, password: 'password' }
    const tokens = await (await keycloak.tokenRequest(realm, { ...grant, client_id: 'api', client_secret: 's' })).json()
    refreshTokens[username] = tokens.refresh_token
    for (const name of ['one', 'two']) {
      const form = {
        grant_type: 'urn:ietf:params:oauth:grant-type:uma-ticket',
        audience: 'api',
        permission: `${name}#use`,
        response_mode: 'decision',
      }
      const answer = await keycloak.tokenRequest(realm, form, { authorization: `Bearer ${tokens.access_token}` })
      expect(await answer.text()).toMatch(/"result":true|access_denied|invalid_resource|invalid_scope/)
      if (answer.ok) granted.push(`${username} ${name}`)
    }
  }
  return granted
}

const cases = {
  'a removed permission uses a policy that widens': () => [
    version({ policies: [role('p', ['x'])], permissions: [allow('old', 'one', ['p'])] }),
    version({ policies: [role('p', ['y'])], permissions: [allow('new', 'two', ['p'])] }),
  ],
  'a granting and a denying permission go together': () => [
    version({
      policies: [role('p', ['x']), role('q', ['y'])],
      permissions: [
        allow('first', 'one', ['p']),
        { type: 'resource', name: 'second', resources: ['one'], policies: ['q'] },
      ],
    }),
    version({}),
  ],
  'a permission on a type goes as the strategy loosens': () => {
    const typed = [{ name: 'one', type: 'urn:t', scopes: ['use'] }, ...resources('two')]
    const common = { resources: typed, policies: [role('p', ['x']), role('q', ['y'])] }
    const second = allow('second', 'one', ['q'])
    return [
      version({
        ...common,
        permissions: [{ type: 'resource', name: 'first', resourceType: 'urn:t', policies: ['p'] }, second],
      }),
      version({ ...common, decisionStrategy: 'AFFIRMATIVE', permissions: [second] }),
    ]
  },
  'a resource goes under PERMISSIVE': () => [
    version({ enforcementMode: 'PERMISSIVE', policies: [role('p', ['x'])], permissions: [allow('old', 'one', ['p'])] }),
    version({ enforcementMode: 'PERMISSIVE', resources: resources('two') }),
  ],
  'a policy and a permission change their types': () => [
    version({
      policies: [role('p', ['x']), { type: 'aggregate', name: 'all', policies: ['p'] }],
      permissions: [allow('m', 'one', ['all']), allow('n', 'two', ['p'])],
    }),
    version({
      policies: [
        { type: 'group', name: 'p', groups: ['/b'] },
        { type: 'aggregate', name: 'all', policies: ['p'] },
        { type: 'user', name: 'u', users: ['Ann'] },
      ],
      permissions: [allow('m', 'one', ['all']), { type: 'resource', name: 'n', resources: ['two'], policies: ['u'] }],
    }),
  ],
  'roles swap holders as the model swaps roles': () => [
    version({ policies: [role('p', ['x'])], permissions: [allow('m', 'one', ['p'])] }),
    version({ policies: [role('p', ['y'])], permissions: [allow('m', 'one', ['p'])] }, { a: ['y'], b: ['x'] }),
  ],
  'a role that bars is replaced by another': () => [
    version({ policies: [role('p', ['x'], 'NEGATIVE')], permissions: [allow('m', 'one', ['p'])] }),
    version(
      { policies: [role('p', ['z'], 'NEGATIVE')], permissions: [allow('m', 'one', ['p'])] },
      { a: ['z'], roles: ['y', 'z'] },
    ),
  ],
  'a group goes with the policy that names it': () => [
    version(
      { policies: [{ type: 'group', name: 'g', groups: ['/c', '/a'] }], permissions: [allow('m', 'one', ['g'])] },
      { groups: [{ path: '/c' }] },
    ),
    version({ policies: [{ type: 'client', name: 'c', clients: ['api'] }], permissions: [allow('m', 'two', ['c'])] }),
  ],
}

test.each(Object.keys(cases))(
  'no write opens access, and runs that die are finished: %s',
  async (name) => {
    const [before, after] = cases[name]()
    await keycloak.apply(before)
    expect(await grantedNow()).toEqual(grantedBy(before))
    const allowed = [...grantedBy(before), ...grantedBy(after)]
    // A resumed run may repeat a write, so each run gets one more than the last.
    for (let budget = 1, done = false; !done; budget++) {
      let left = budget
      const opened = []
      interceptWrites(async (send, line) => {
        const isLock = /\/roles(-by-id\/[^/]+)?$/.test(line)
        if (!isLock && left-- <= 0) throw new Error('The process died')
        const response = await send()
        opened.push(
          ...(await grantedNow())
            .filter((access) => !allowed.includes(access))
            .map((access) => `${access} after ${line}`),
        )
        return response
      })
      done = await keycloak.apply(after).then(
        () => true,
        (error) => (expect(error.message).toBe('The process died'), false),
      )
      vi.unstubAllGlobals()
      expect(opened).toEqual([])
    }
    expect(await grantedNow()).toEqual(grantedBy(after))
    expect(await keycloak.plan(after)).toEqual([])
    const [{ id }] = await keycloak.admin(realm, 'GET', '/clients?clientId=api')
    expect(
      JSON.stringify(await keycloak.admin(realm, 'GET', `/clients/${id}/authz/resource-server/settings`)),
    ).not.toContain('keelson-')
  },
  120_000,
)

test('random models, each applied over the last, decide as they do offline', async () => {
  const some = (...items) => fc.subarray(items, { minLength: 1 })
  const logic = fc.constantFrom('POSITIVE', 'POSITIVE', 'NEGATIVE')
  const decisionStrategy = fc.constantFrom('UNANIMOUS', 'AFFIRMATIVE')
  const kind = (type, fields) => fc.record({ type: fc.constant(type), ...fields })
  const policy = fc.oneof(
    kind('role', { logic, roles: some('x', 'y') }),
    kind('group', { logic, groups: some('/a', '/b') }),
  )
  const combining = { decisionStrategy, policies: some('p0', 'p1', 'p2') }
  const permission = fc.oneof(
    kind('resource', { ...combining, resources: some('one', 'two') }),
    kind('resource', { ...combining, resourceType: fc.constant('urn:t') }),
    kind('scope', { ...combining, resources: fc.subarray(['one', 'two']), scopes: some('use') }),
  )
  const models = fc.record({
    enforcementMode: fc.constantFrom('ENFORCING', 'ENFORCING', 'PERMISSIVE'),
    decisionStrategy,
    types: fc.shuffledSubarray(['urn:t', undefined], { minLength: 2 }),
    policies: fc.tuple(policy, policy, kind('aggregate', { logic, decisionStrategy, policies: some('p0', 'p1') })),
    permissions: fc.array(permission, { maxLength: 3 }),
  })
  const named = (prefix, items) => items.map((item, index) => ({ ...item, name: `${prefix}${index}` }))
  for (const { types, policies, permissions, ...settings } of fc.sample(models, {
    seed: 11,
    numRuns: 12,
    unbiased: true,
  })) {
    const next = version({
      ...settings,
      resources: resources('one', 'two').map((resource, index) => ({ ...resource, type: types[index] })),
      policies: named('p', policies),
      permissions: named('m', permissions),
    })
    const allowed = [...(await grantedNow()), ...grantedBy(next)]
    interceptWrites(async (send, line) => {
      const response = await send()
      if (line.includes('/authz/')) expect(allowed).toEqual(expect.arrayContaining(await grantedNow()))
      return response
    })
    await keycloak.apply(next)
    expect([await keycloak.plan(next), await grantedNow()]).toEqual([[], grantedBy(next)])
  }
}, 120_000)
