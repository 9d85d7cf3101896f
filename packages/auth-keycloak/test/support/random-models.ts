import { defineModel } from '@keelson/auth-keycloak/authorization'
import fc from 'fast-check'
import { clientRoles, groups, people, realmRoles } from './people.js'

const roles = [
  ...realmRoles.slice(0, 3),
  ...Object.entries(clientRoles).flatMap(([client, names]) => names.map((name) => `${client}/${name}`)),
]
const some = (list, maxLength = 3) =>
  fc.shuffledSubarray(list, { minLength: 1, maxLength: Math.min(maxLength, list.length) })
const flagged = (list, key, flag) =>
  some(list).chain((names) =>
    fc.tuple(
      ...names.map((name) => fc.record({ [key]: fc.constant(name), [flag]: fc.constantFrom(false, false, true) })),
    ),
  )
const kind = (type, fields) => fc.record({ type: fc.constant(type), ...fields })
const logic = fc.constantFrom('POSITIVE', 'POSITIVE', 'NEGATIVE')
const decisionStrategy = fc.constantFrom('UNANIMOUS', 'AFFIRMATIVE', 'CONSENSUS')
const policyNames = (count) => Array.from({ length: count }, (_, index) => `policy ${index}`)

const simplePolicy = fc.oneof(
  kind('role', { logic, roles: flagged(roles, 'role', 'required') }),
  kind('group', { logic, groups: flagged(groups, 'path', 'extendChildren') }),
  kind('user', { logic, users: some(Object.keys(people)) }),
  kind('client', { logic, clients: some(['web', 'mobile'], 1) }),
)
const aggregate = (earlier) => kind('aggregate', { logic, decisionStrategy, policies: some(policyNames(earlier), 4) })

const resources = [
  { name: 'orders', type: 'urn:sales', scopes: ['read', 'write'] },
  { name: 'invoices', type: 'urn:sales', scopes: ['read', 'write', 'delete'] },
  { name: 'dashboard', type: 'urn:sales' },
  { name: 'reports', scopes: ['read'] },
  { name: 'console' },
]
const combining = { decisionStrategy, policies: some(policyNames(7)) }
const permission = fc.oneof(
  kind('resource', {
    ...combining,
    resources: some(
      resources.map(({ name }) => name),
      2,
    ),
  }),
  kind('resource', { ...combining, resourceType: fc.constant('urn:sales') }),
  kind('scope', { ...combining, resources: some(['orders', 'invoices']), scopes: some(['read', 'write']) }),
  kind('scope', { ...combining, scopes: some(['read', 'write', 'delete'], 2) }),
)

export const requests = resources.flatMap(({ name, scopes = [] }) => [
  { resource: name },
  ...scopes.map((scope) => ({ resource: name, scope })),
])

export function randomModels(seed, numRuns) {
  const model = fc.record({
    enforcementMode: fc.constantFrom(...Array(6).fill('ENFORCING'), ...Array(5).fill('PERMISSIVE'), 'DISABLED'),
    decisionStrategy: fc.constantFrom('UNANIMOUS', 'AFFIRMATIVE'),
    policies: fc.tuple(...Array(5).fill(simplePolicy), aggregate(5), aggregate(6)),
    permissions: fc.array(permission, { minLength: 1, maxLength: 6 }),
  })
  return fc.sample(model, { seed, numRuns, unbiased: true }).map(({ policies, permissions, ...settings }) =>
    defineModel({
      ...settings,
      resources,
      // Reversed, so that an aggregate is written before the policies that it includes.
      policies: policies.map((policy, index) => ({ ...policy, name: `policy ${index}` })).reverse(),
      permissions: permissions.map((entry, index) => ({ ...entry, name: `permission ${index}` })),
    }),
  )
}
