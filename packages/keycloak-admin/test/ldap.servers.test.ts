import { defineRealm } from '@keelson/keycloak-admin'
import { beforeAll, expect, test } from 'vitest'
import { startOpenLdap } from '../../../test/servers/openldap.js'
import { useKeycloak } from './support/realms.js'

const suffix = 'dc=example,dc=test'
const entries = `dn: ${suffix}
objectClass: domain

dn: cn=reader,${suffix}
objectClass: person
sn: Reader
userPassword: reader-password

dn: ou=people,${suffix}
objectClass: organizationalUnit

dn: uid=ann,ou=people,${suffix}
objectClass: inetOrgPerson
cn: Ann
sn: Archer
mail: ann@example.test
departmentNumber: 42
userPassword: ann-password

dn: ou=roles,${suffix}
objectClass: organizationalUnit

dn: cn=operator,ou=roles,${suffix}
objectClass: groupOfNames
member: uid=ann,ou=people,${suffix}
`

const keycloak = useKeycloak()
let directory
beforeAll(async () => (directory = await startOpenLdap(suffix, entries)).stop)

const roleMapper = {
  name: 'roles',
  type: 'role-ldap-mapper',
  config: {
    'roles.dn': `ou=roles,${suffix}`,
    'role.object.classes': 'groupOfNames',
    'use.realm.roles.mapping': true,
    mode: 'READ_ONLY',
  },
}

const provider = (changes = {}) => ({
  name: 'directory',
  connectionUrl: directory.url,
  usersDn: `ou=people,${suffix}`,
  bindDn: `cn=reader,${suffix}`,
  bindCredential: 'reader-password',
  ...changes,
})

function federatedRealm() {
  const realm = keycloak.newRealm()
  const client = { clientId: 'api', type: 'confidential', secret: 's', directAccessGrants: true }
  const definition = (...ldap) => defineRealm({ realm, roles: ['operator'], clients: [client], ldap })
  return {
    realm,
    apply: (...ldap) => keycloak.apply(definition(...ldap), { allowDataLoss: true }),
    plan: (...ldap) => keycloak.plan(definition(...ldap)),
    /** The claims of Ann's token, or undefined when she is refused. */
    signIn: async (password = 'ann-password') => {
      const form = { grant_type: 'password', client_id: 'api', client_secret: 's', username: 'ann', password }
      const { access_token: token } = await (await keycloak.tokenRequest(realm, form)).json()
      return token && JSON.parse(Buffer.from(token.split('.')[1], 'base64url').toString())
    },
  }
}

test("a directory's user signs in with its password only, which Keycloak may not change", async () => {
  const { realm, apply, plan, signIn } = federatedRealm()
  await apply(provider())
  const claims = await signIn()
  expect(claims).toMatchObject({ email: 'ann@example.test', name: 'Ann Archer' })
  expect([await signIn('wrong'), await signIn('')]).toEqual([undefined, undefined])
  await expect(
    keycloak.admin(realm, 'PUT', `/users/${claims.sub}/reset-password`, { type: 'password', value: 'changed' }),
  ).rejects.toThrow(/read.only/i)
  expect(await plan(provider())).toEqual([])
})

test('a new bind password takes effect, and another change keeps it', async () => {
  const { apply, signIn } = federatedRealm()
  await apply(provider({ bindCredential: 'outdated' }))
  expect(await signIn()).toBeUndefined()
  await apply(provider())
  await apply(provider({ config: { searchScope: 2 } }))
  expect(await signIn()).toMatchObject({ preferred_username: 'ann' })
})

test('adding a role mapper gives its roles, and removing it takes them away at the next sign-in', async () => {
  const { apply, plan, signIn } = federatedRealm()
  const roles = async () => (await signIn()).realm_access.roles
  await apply(provider())
  expect(await roles()).not.toContain('operator')
  await apply(provider({ mappers: [roleMapper] }))
  expect(await roles()).toContain('operator')
  expect(await plan(provider({ mappers: [roleMapper] }))).toEqual([])
  await apply(provider())
  expect(await roles()).not.toContain('operator')
})

test.each([
  ['disabled', () => [provider({ enabled: false })]],
  ['removed', () => []],
  ['narrowed by a filter', () => [provider({ config: { customUserSearchFilter: '(departmentNumber=7)' } })]],
])('a user who has signed in is refused once the provider is %s', async (_name, next) => {
  const { apply, signIn } = federatedRealm()
  await apply(provider())
  expect(await signIn()).toBeDefined()
  await apply(...next())
  expect(await signIn()).toBeUndefined()
})

test('a filter that is taken out of the definition can be cleared with an empty value', async () => {
  const { apply, plan, signIn } = federatedRealm()
  const filtered = (customUserSearchFilter) => provider({ config: { customUserSearchFilter } })
  await apply(filtered('(departmentNumber=7)'))
  expect(await signIn()).toBeUndefined()
  await apply(filtered(''))
  expect(await signIn()).toBeDefined()
  expect(await plan(filtered(''))).toEqual([])
})
