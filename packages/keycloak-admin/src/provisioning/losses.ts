import { parseRole } from '@keelson/auth-keycloak/authorization'
import { roleReference, unescapeName } from '../definition/names.js'
import { adminError } from '../errors.js'
import type { Admin, UserRepresentation } from '../keycloak/representations.js'
import type { Change } from './changes.js'
import type { Key } from './draft.js'
import type { Planning } from './planners/context.js'
import { groupsIn, isPermission, listOf, rolesIn, serverOf, type Policy } from './planners/resource-server.js'

const mostCounted = 10_000
const page = { first: 0, max: mostCounted, briefRepresentation: true }

function counted(count: number, one: string, many = `${one}s`): string[] {
  if (count === 0) return []
  return [count === 1 ? `1 ${one}` : `${count >= mostCounted ? 'at least ' : ''}${count} ${many}`]
}

const keyOf = (clientId: string, policy: Policy): Key => [
  isPermission(policy) ? 'permission' : 'policy',
  clientId,
  policy.name,
]

/** The parts of a client's model that the definition does not account for. */
export function foreignPartsOf({ draft, state }: Planning, clientId: string): string[] {
  const { policies = [], resources = [] } = serverOf(state, clientId) ?? {}
  const foreign = policies.filter((policy) => !draft.covers(keyOf(clientId, policy)))
  return [
    ...counted(foreign.filter(isPermission).length, 'foreign permission'),
    ...counted(foreign.filter((policy) => !isPermission(policy)).length, 'foreign policy', 'foreign policies'),
    ...counted(resources.filter(({ name }) => !draft.covers(['resource', clientId, name])).length, 'foreign resource'),
  ]
}

/**
 * Keycloak skips a required role that is gone, deletes a policy with its last client, and inverts what is left under
 * NEGATIVE logic. Each of those can open access, which no flag allows.
 */
function policyUses({ draft, state }: Planning, [kind, name = '']: Key): string[] {
  let uses = 0
  for (const clientId of state.clients.keys()) {
    const policies = draft.deletes(['client', clientId]) ? [] : (serverOf(state, clientId)?.policies ?? [])
    for (const policy of policies.filter((found) => !draft.covers(keyOf(clientId, found)))) {
      const roles = rolesIn(policy).filter(({ id }) =>
        kind === 'client' ? parseRole(id).client === name : kind === 'role' && id === name,
      )
      const namesClient = kind === 'client' && listOf(policy, 'clients').includes(name)
      const namesGroup = kind === 'group' && groupsIn(policy).some(({ path }) => path === name)
      if (roles.length === 0 && !namesClient && !namesGroup) continue
      uses++
      if (
        !namesClient &&
        !roles.some(({ required }) => required) &&
        !policies.some(({ logic }) => logic === 'NEGATIVE')
      )
        continue
      throw adminError(
        'NOT_OWNED',
        `Deleting the ${kind} "${name}" could open access, since the policy "${policy.name}" of "${clientId}" relies on it. ` +
          'Change that policy first, or use "renamedFrom" if this is a rename',
      )
    }
  }
  return counted(uses, 'place in a foreign policy', 'places in foreign policies')
}

function members({ draft, state }: Planning, users: readonly UserRepresentation[], role?: string): string[] {
  const accounts = new Map(
    state.realm.users?.map(({ username, serviceAccountClientId }) => [username, serviceAccountClientId]),
  )
  // A service account's roles are counted with the grants.
  const isCounted = ({ username = '' }: UserRepresentation): boolean =>
    !draft.owns(['user', username]) && !(role && accounts.get(username))
  return counted(users.filter(isCounted).length, 'member')
}

async function lossesOfRole(planning: Planning, reader: Admin, reference: string): Promise<string[]> {
  const { draft, state } = planning
  const { name = '', clientRole, containerId = '' } = state.roles.get(reference) ?? {}
  const users = clientRole
    ? await reader.clients.findUsersWithRole({ id: containerId, roleName: name, ...page })
    : await reader.roles.findUsersWithRole({ name, ...page })
  const grants = state.grants.filter(
    ({ type, holder, role }) =>
      (role === reference || (type === 'role' && holder === reference)) &&
      !draft.covers(['role grant', type, holder, role]),
  )
  // Flows and mappers write a client's role as client.role.
  const dotted = unescapeName(reference.replace(/(?<!~)\//, '.'))
  const conditions = (state.realm.authenticatorConfig ?? []).filter(
    ({ config }) => config?.condUserRole === dotted && !name.startsWith('keelson-'),
  )
  return [
    ...(name.startsWith('keelson-') ? [] : members(planning, users, reference)),
    ...counted(grants.length, 'foreign grant'),
    ...counted(conditions.length, 'condition in a flow', 'conditions in flows'),
  ]
}

function lossesOfClient(planning: Planning, clientId: string): string[] {
  const { draft, state } = planning
  const { publicClient, secret, protocolMappers = [] } = state.clients.get(clientId) ?? {}
  const protection = roleReference(clientId, 'uma_protection')
  const roles = [...state.roles.keys()].filter(
    (role) => parseRole(role).client === clientId && role !== protection && !draft.deletes(['role', role]),
  )
  return [
    ...(!publicClient && secret ? ['a secret'] : []),
    ...counted(roles.length, 'foreign role'),
    ...counted(
      protocolMappers.filter(({ name = '' }) => !draft.covers(['client mapper', clientId, name])).length,
      'foreign mapper',
    ),
    ...foreignPartsOf(planning, clientId),
  ]
}

/** A login whose flow is gone would fail, or fall back to a weaker one. */
function refuseBoundFlow({ definition, draft, state }: Planning, alias: string): void {
  const { realm } = state
  const { id } = realm.authenticationFlows?.find((flow) => flow.alias === alias) ?? {}
  const updated = (kind: string, name: string | undefined, field: string): boolean =>
    draft.steps.some(({ changes }) =>
      changes.some(
        (change) =>
          change.kind === kind &&
          change.name === name &&
          (change.action === 'delete' || change.fields.some((entry) => entry.field.endsWith(field))),
      ),
    )
  const bound = (kind: string, name: string | undefined, fields: object, value: unknown): string[] =>
    Object.entries(fields).flatMap(([field, held]) =>
      held === value && /Flow(Alias)?$|^browser$|^direct_grant$/.test(field) && !updated(kind, name, field)
        ? [`${kind} "${name}"`]
        : [],
    )
  const [user] = [
    ...bound('realm', definition.realm, realm, alias),
    ...[...state.clients].flatMap(([name, client]) =>
      bound('client', name, client.authenticationFlowBindingOverrides ?? {}, id),
    ),
    ...(realm.identityProviders ?? []).flatMap((provider) =>
      bound('identity provider', provider.alias, provider, alias),
    ),
  ]
  if (user)
    throw adminError(
      'NOT_OWNED',
      `The flow "${alias}" cannot be deleted while the ${user} uses it. Name another in its "bindings"`,
    )
}

async function lossesOf(planning: Planning, reader: Admin, key: Key): Promise<string[]> {
  const { definition, draft, state } = planning
  const [kind, name = ''] = key
  switch (kind) {
    case 'role':
      return [...policyUses(planning, key), ...(await lossesOfRole(planning, reader, name))]
    case 'group':
      return [
        ...members(planning, await reader.groups.listMembers({ id: state.groups.get(name)?.id ?? '', ...page })),
        ...counted(
          state.rolesHeldBy('group', name).filter((role) => !draft.covers(['role grant', 'group', name, role])).length,
          'foreign grant',
        ),
        ...policyUses(planning, key),
      ]
    case 'client':
      return [...lossesOfClient(planning, name), ...policyUses(planning, key)]
    case 'client scope': {
      const users = [...state.clients].filter(([clientId, client]) => {
        const declared = definition.clients.find((found) => found.clientId === clientId)
        const keeps = (list: 'defaultClientScopes' | 'optionalClientScopes') =>
          !declared?.[list] && client[list]?.includes(name)
        return !draft.deletes(['client', clientId]) && (keeps('defaultClientScopes') || keeps('optionalClientScopes'))
      })
      return counted(users.length, 'assignment to a client', 'assignments to clients')
    }
    case 'identity provider': {
      const { config } = state.realm.identityProviders?.find(({ alias }) => alias === name) ?? {}
      const linked = await reader.users.find({ idpAlias: name, ...page })
      return [
        ...counted(linked.length, 'link to a user', 'links to users'),
        ...(config?.clientSecret ? ['a secret'] : []),
      ]
    }
    case 'ldap':
      // Counting them would query the directory, which may be gone.
      return ['the users that it imported']
    case 'flow':
      refuseBoundFlow(planning, name)
      return []
    default:
      return []
  }
}

/** Notes on each deletion what it takes along. */
export async function countLosses(planning: Planning): Promise<void> {
  if (!planning.reader) return
  for (const { key, change } of planning.draft.deletions) {
    const loses = await lossesOf(planning, planning.reader, key)
    if (loses.length > 0) change.loses = loses
  }
}

export function refuseLosses(changes: readonly Change[]): void {
  const lossy = changes.flatMap(({ kind, name, loses }) =>
    loses ? [`the ${kind} "${name}" would lose ${loses.join(', ')}`] : [],
  )
  if (lossy.length === 0) return
  throw adminError(
    'WOULD_LOSE_DATA',
    `Nothing was changed, because ${lossy.join('; ')}. If that is meant, use --allow-data-loss (allowDataLoss). For a rename, use "renamedFrom"`,
  )
}
