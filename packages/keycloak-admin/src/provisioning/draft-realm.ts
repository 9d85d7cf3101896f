import { hasServiceAccount, modelOf } from '../definition/contents.js'
import type { RealmDefinition } from '../definition/schema.js'
import { adminError } from '../errors.js'
import { unlessMissing } from '../keycloak/failures.js'
import { findGroup, findRole, findUser } from '../keycloak/lookups.js'
import type { Admin } from '../keycloak/representations.js'
import { Draft } from './draft.js'
import { readLedger } from './ledger.js'
import { planAuthorization } from './planners/authorization.js'
import { planClientRemovals, planClients } from './planners/clients.js'
import type { Planning } from './planners/context.js'
import { planDevelopmentUser } from './planners/development-user.js'
import { planGrants } from './planners/grants.js'
import { planIdentityProviders } from './planners/identity-providers.js'
import { planLdap } from './planners/ldap.js'
import { planSettings, planUserProfile } from './planners/realm.js'
import { planGroupRemovals, planGroups, planRoles } from './planners/roles-and-groups.js'

/** The references that only the server can confirm. */
async function checkExternals({ definition, reader, clients }: Planning): Promise<void> {
  const serviceAccounts = definition.clients
    .filter(hasServiceAccount)
    .map(({ clientId }) => `service-account-${clientId}`.toLowerCase())
  const users = definition.clients
    .flatMap((client) => modelOf(client)?.policies ?? [])
    .flatMap((policy) => (policy.type === 'user' ? policy.users : []))
    .filter((user) => !serviceAccounts.includes(user.toLowerCase()))
  const missing = definition.external.clients.filter((name) => !clients.has(name)).map((name) => `client "${name}"`)
  const lookups = [
    ['role', definition.external.roles, findRole],
    ['group', definition.external.groups, findGroup],
    ['user', new Set(users), findUser],
  ] as const
  for (const [what, names, find] of lookups) {
    for (const name of names) if (!reader || !(await find(reader, name))) missing.push(`${what} "${name}"`)
  }
  if (missing.length === 0) return
  throw adminError(
    'INVALID_DEFINITION',
    `The definition refers to what the realm "${definition.realm}" lacks: ${missing.join(', ')}`,
  )
}

/** Reads the realm and works out every step. It writes nothing. */
export async function draftRealm(admin: Admin, definition: RealmDefinition, developmentUser: boolean): Promise<Draft> {
  const realm = await unlessMissing(admin.realms.findOne({ realm: definition.realm }))
  const reader = realm && admin
  const draft = new Draft(readLedger(realm), realm?.id ?? '')
  const clients = new Map((await reader?.clients.find())?.map((client) => [client.clientId ?? '', client]))
  const planning = { definition, draft, reader, clients }
  await checkExternals(planning)
  await planSettings(planning, realm)
  await planUserProfile(planning)
  await planClients(planning)
  await planRoles(planning)
  await planGroups(planning)
  await planDevelopmentUser(planning, developmentUser)
  await planGrants(planning)
  await planGroupRemovals(planning)
  planClientRemovals(planning)
  await planAuthorization(planning)
  await planIdentityProviders(planning)
  await planLdap(planning)
  return draft
}
