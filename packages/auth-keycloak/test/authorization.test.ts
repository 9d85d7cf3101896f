import {
  authorizationModelSchema,
  checkModel,
  defineModel,
  evaluate,
  explain,
  parsePermission,
  toKeycloakImport,
} from '@keelson/auth-keycloak/authorization'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { bank, viewAccount } from './support/bank.js'

const always = { type: 'user', name: 'yes', users: ['ANN'] }
const never = { ...always, name: 'no', logic: 'NEGATIVE' }
const resources = [
  { name: 'orders', type: 'sales', scopes: ['read', 'write'] },
  { name: 'console', type: 'sales' },
]
const onResource = (policy, resource = 'orders') => ({ type: 'resource', resources: [resource], policies: [policy] })
const onType = (policy) => ({ type: 'resource', resourceType: 'sales', policies: [policy] })
const onScope = (policy, scope = 'read') => ({
  type: 'scope',
  resources: ['orders'],
  scopes: [scope],
  policies: [policy],
})
const modelOf = (permissions, rest = {}) => ({
  resources,
  policies: [always, never],
  permissions: permissions.map((permission, index) => ({ name: `p${index}`, ...permission })),
  ...rest,
})

describe('the evaluator', () => {
  test.each([
    ['UNANIMOUS', 'user', false],
    ['UNANIMOUS', 'bank_teller', false],
    ['UNANIMOUS', 'account_owner', true],
    ['AFFIRMATIVE', 'user', false],
    ['AFFIRMATIVE', 'bank_teller', true],
  ])('bank example: under %s, the role %s gives %s', (strategy, role, granted) => {
    expect(evaluate(bank(strategy), { realmRoles: [role] }, viewAccount).granted).toBe(granted)
  })

  test('explains a verdict down to the role', () => {
    expect(explain(evaluate(bank('UNANIMOUS'), { realmRoles: ['bank_teller'] }, viewAccount)).split('\n')).toEqual([
      'DENY: denied by "view account", and UNANIMOUS needs every permission to grant',
      '  "reach account" grants: 1 of 1 policies grant, and UNANIMOUS needs 1',
      '    "tellers and owners" grants: has the role bank_teller',
      '  "view account" denies: 0 of 1 policies grant, and UNANIMOUS needs 1',
      '    "owners" denies: has none of the roles account_owner',
    ])
  })

  const [affirmative, permissive] = [{ decisionStrategy: 'AFFIRMATIVE' }, { enforcementMode: 'PERMISSIVE' }]
  test.each([
    ['ENFORCING denies the uncovered', [], {}, 'orders#read', false],
    ['PERMISSIVE grants the uncovered', [], permissive, 'orders#read', true],
    ['PERMISSIVE denies once another scope is covered', [onScope('yes', 'write')], permissive, 'orders#read', false],
    ['DISABLED ignores a denial', [onScope('no')], { enforcementMode: 'DISABLED' }, 'orders#read', true],
    ['a grant on the resource overrides its type', [onType('no'), onResource('yes')], {}, 'orders#read', true],
    ['a grant on the scope does not', [onType('no'), onScope('yes')], {}, 'orders#read', false],
    [
      'one denial decides a resource without scopes',
      [onType('no'), onResource('yes', 'console')],
      affirmative,
      'console',
      false,
    ],
    [
      'a CONSENSUS tie denies',
      [{ ...onScope('yes'), policies: ['yes', 'no'], decisionStrategy: 'CONSENSUS' }],
      {},
      'orders#read',
      false,
    ],
    ['no scope means any scope', [onScope('no'), onScope('yes', 'write')], {}, 'orders', true],
  ])('%s', (_title, permissions, rest, request, granted) => {
    const model = defineModel(modelOf(permissions, rest))
    expect(evaluate(model, { username: 'ann' }, parsePermission(request)).granted).toBe(granted)
  })

  test.each([
    [{ type: 'role', roles: ['a', { role: 'b', required: true }] }, { realmRoles: ['b'] }, { realmRoles: ['a'] }],
    [
      { type: 'role', roles: ['api/a', 'constructor/a'] },
      { clientRoles: { api: ['a'] } },
      { realmRoles: ['a', 'api/a'] },
    ],
    [{ type: 'group', groups: ['/a'] }, { groups: ['/a'] }, { groups: ['/a/b'] }],
    [{ type: 'group', groups: [{ path: '/a', extendChildren: true }] }, { groups: ['/a/b'] }, { groups: ['/ab'] }],
    [{ type: 'client', clients: ['web'] }, { azp: 'web' }, {}],
    [{ type: 'aggregate', policies: ['no'], logic: 'NEGATIVE' }, { username: 'ann' }, { username: 'bob' }],
  ])('the policy %j', (policy, admitted, refused) => {
    const model = defineModel(modelOf([onScope('it')], { policies: [{ name: 'it', ...policy }, never] }))
    const ask = (subject) => evaluate(model, subject, { resource: 'orders', scope: 'read' }).granted
    expect([ask(admitted), ask(refused)]).toEqual([true, false])
  })

  test('refuses a resource or scope that the model lacks', () => {
    const model = defineModel(modelOf([], permissive))
    expect(() => evaluate(model, {}, { resource: 'order' })).toThrow('unknown resource "order"; did you mean "orders"?')
    expect(() => evaluate(model, {}, { resource: 'console', scope: 'read' })).toThrow('unknown scope "read"')
  })
})

describe('a model', () => {
  test('reports every bad reference with its path', () => {
    const model = authorizationModelSchema.parse(
      modelOf(
        [
          onScope('yse', 'raed'),
          { ...onType('no'), name: 'yes', resources: ['orders'] },
          { ...onType('no'), resourceType: 'sale' },
          { ...onScope('no'), resources: ['orders', 'console', 'gone'] },
        ],
        {
          policies: [
            always,
            never,
            { type: 'aggregate', name: 'loop', policies: ['loop', 'no', 'no'] },
            { type: 'role', name: 'role', roles: ['admn'] },
            { type: 'group', name: 'group', groups: ['/x'] },
            { type: 'client', name: 'client', clients: ['x'] },
          ],
        },
      ),
    )
    const faults = checkModel(model, { roles: ['admin'], groups: [], users: ['ann'], clients: [] })
    expect(faults.map(({ path, message }) => `${path.join('.')} ${message}`)).toEqual([
      'permissions.1.name the name "yes" is already used by policies[0]',
      'policies.2.policies.2 policy "no" is listed twice',
      'policies.2.policies policy "loop" includes itself',
      'policies.3.roles.0 unknown role "admn"; did you mean "admin"?',
      'policies.4.groups.0 unknown group "/x"',
      'policies.5.clients.0 unknown client "x"',
      'permissions.0.scopes.0 unknown scope "raed"; did you mean "read"?',
      'permissions.0.policies.0 unknown policy "yse"; did you mean "yes"?',
      'permissions.1 a resource permission needs either "resources" or "resourceType", and not both',
      'permissions.2.resourceType unknown resource type "sale"; did you mean "sales"?',
      'permissions.3.resources.2 unknown resource "gone"',
      `permissions.3.resources.1 resource "console" has none of this permission's scopes`,
    ])
  })

  test.each(['a#b', 'a,b', ' a', 'resource-type:a'])('refuses the resource name "%s"', (name) => {
    expect(() => defineModel({ resources: [{ name }] })).toThrow(/resources\.0\.name: must not/)
  })

  test('has a JSON Schema, and an import that carries every server setting', () => {
    expect(z.toJSONSchema(authorizationModelSchema, { io: 'input' })).toHaveProperty('properties.permissions')
    const imported = toKeycloakImport(bank(undefined))
    expect(imported).toMatchObject({ decisionStrategy: 'UNANIMOUS', policyEnforcementMode: 'ENFORCING' })
    expect(imported.policies[1].config).toEqual({ roles: '[{"id":"account_owner","required":false}]' })
  })
})
