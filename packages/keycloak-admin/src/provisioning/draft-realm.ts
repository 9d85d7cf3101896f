import { hasServiceAccount, modelOf } from '../definition/contents.js'
import { asWrittenIn } from '../definition/defaults.js'
import type { RealmDefinition } from '../definition/schema.js'
import { adminError } from '../errors.js'
import { findUser } from '../keycloak/lookups.js'
import { exportRealm, RealmState } from '../keycloak/realm-state.js'
import type { Admin } from '../keycloak/representations.js'
import { Draft, type DraftOptions } from './draft.js'
import { readLedger } from './ledger.js'
import { countLosses } from './losses.js'
import { Ownership } from './ownership.js'
import { planAuthorization } from './planners/authorization.js'
import { planClientScopes } from './planners/client-scopes.js'
import { planClientRemovals, planClients } from './planners/clients.js'
import type { Planning } from './planners/context.js'
import { planDevelopmentUser } from './planners/development-user.js'
import { planBindings, planFlows } from './planners/flows.js'
import { planGrants } from './planners/grants.js'
import { planIdentityProviders } from './planners/identity-providers.js'
import { planLdap } from './planners/ldap.js'
import { planRequiredActions, planSettings } from './planners/realm.js'
import { planDefaultGroups, planGroupRemovals, planGroups, planRoles } from './planners/roles-and-groups.js'
import { planUserProfile } from './planners/user-profile.js'
import { renameKey, renamingOf } from './renames.js'

/** The references that only the server can confirm. */
async function checkExternals({ definition, reader, state }: Planning): Promise<void> {
  const serviceAccounts = definition.clients
    .filter(hasServiceAccount)
    .map(({ clientId }) => `service-account-${clientId}`.toLowerCase())
  const users = definition.clients
    .flatMap((client) => modelOf(client)?.policies ?? [])
    .flatMap((policy) => (policy.type === 'user' ? policy.users : []))
    .filter((user) => !serviceAccounts.includes(user.toLowerCase()))
  const { clients, roles, groups, clientScopes = [], flows = [] } = definition.external
  const lacking = (what: string, names: string[], existing: Iterable<string | undefined> = []): string[] => {
    const found = new Set(existing)
    return names.filter((name) => !found.has(name)).map((name) => `${what} "${name}"`)
  }
  const missing = [
    ...lacking('client', clients, state.clients.keys()),
    ...lacking('role', roles, state.roles.keys()),
    ...lacking('group', groups, state.groups.keys()),
    ...lacking(
      'client scope',
      clientScopes,
      state.realm.clientScopes?.map(({ name }) => name),
    ),
    ...lacking(
      'flow',
      flows,
      state.realm.authenticationFlows?.map(({ alias }) => alias),
    ),
  ]
  for (const name of new Set(users)) if (!reader || !(await findUser(reader, name))) missing.push(`user "${name}"`)
  if (missing.length === 0) return
  throw adminError(
    'INVALID_DEFINITION',
    `The definition refers to what the realm "${definition.realm}" lacks: ${missing.join(', ')}`,
  )
}

/** An unnamed definition that would only delete from the ledger is most likely another service's. */
function refuseStranger({ definition, draft }: Planning): void {
  const { change } = draft.deletions.find(({ key }) => !['user', 'role grant', 'membership'].includes(key[0])) ?? {}
  if (!change || definition.name !== undefined || draft.continuesLedger) return
  throw adminError(
    'NOT_OWNED',
    `This definition shares nothing with the one that was applied to "${definition.realm}" before, and would delete ` +
      `all of that, such as the ${change.kind} "${change.name}". Give each definition a "name". To replace the earlier one, use --allow-data-loss (allowDataLoss)`,
  )
}

async function readState(admin: Admin, definition: RealmDefinition): Promise<RealmState | undefined> {
  const realm = await exportRealm(admin)
  if (!realm) return undefined
  // The export masks the clients' secrets, and the list does not.
  const secrets = new Map((await admin.clients.find()).map(({ id, secret }) => [id, secret]))
  for (const client of realm.clients ?? []) client.secret = secrets.get(client.id)
  return new RealmState(realm, renamingOf(definition, new RealmState(realm)))
}

/** Reads the realm and works out every step. It writes nothing. */
export async function draftRealm(
  admin: Admin,
  definition: RealmDefinition,
  options: DraftOptions & { developmentUser: boolean; allowDataLoss: boolean },
): Promise<Draft> {
  const existing = await readState(admin, definition)
  const state = existing ?? new RealmState({ realm: definition.realm })
  const { realm, renaming } = state
  const ownership = new Ownership(readLedger(realm), definition.name ?? '', realm.id ?? '', (key) =>
    renameKey(renaming, key),
  )
  const draft = new Draft(ownership, options, definition.ignoreDrift)
  const planning = { definition, draft, state, reader: existing && admin, asWritten: asWrittenIn(definition) }
  await checkExternals(planning)
  await planSettings(planning)
  await planUserProfile(planning)
  planRequiredActions(planning)
  await planFlows(planning)
  planBindings(planning)
  planClientScopes(planning)
  planClients(planning)
  planRoles(planning)
  planGroups(planning)
  planDefaultGroups(planning)
  await planDevelopmentUser(planning, options.developmentUser)
  await planGrants(planning)
  planGroupRemovals(planning)
  planClientRemovals(planning)
  planAuthorization(planning)
  await planIdentityProviders(planning)
  await planLdap(planning)
  if (!options.allowDataLoss) refuseStranger(planning)
  await countLosses(planning)
  return draft
}
