import { declaredGroups, declaredRoles, serviceRolesOf } from '../../definition/contents.js'
import { roleReference } from '../../definition/names.js'
import { stockDefaultRoles } from '../../definition/stock.js'
import { findClient, findGroup, findRole, findUser, idOf } from '../../keycloak/lookups.js'
import type { HolderType } from '../../keycloak/realm-state.js'
import type { Admin } from '../../keycloak/representations.js'
import type { Key, Phase } from '../draft.js'
import type { Planning } from './context.js'

async function findHolder(admin: Admin, type: string, name: string): Promise<{ id?: string } | undefined> {
  if (type === 'role') return findRole(admin, name)
  if (type === 'group') return findGroup(admin, name)
  if (type === 'user') return findUser(admin, name)
  if (type === 'client scope') return admin.clientScopes.findOneByName({ name })
  const client = await findClient(admin, name)
  if (type === 'scope of client') return client
  return client?.serviceAccountsEnabled ? admin.clients.getServiceAccountUser({ id: idOf(client, name) }) : undefined
}

/** The export has no users but service accounts. */
async function heldRoles({ reader, state }: Planning, type: string, name: string): Promise<string[]> {
  if (type !== 'user') return state.rolesHeldBy(type, name)
  const id = reader && (await findUser(reader, name))?.id
  if (!reader || id === undefined) return []
  const { realmMappings = [], clientMappings = {} } = await reader.users.listRoleMappings({ id })
  const byClient = Object.values(clientMappings as Record<string, { mappings: { id?: string }[] }>)
  const ids = [...realmMappings, ...byClient.flatMap(({ mappings }) => mappings)].map((role) => role.id)
  return [...state.roles].filter(([, role]) => ids.includes(role.id)).map(([reference]) => reference)
}

async function setGrant(
  admin: Admin,
  [type = '', name = '', reference = '']: string[],
  granted: boolean,
): Promise<unknown> {
  const holder = await findHolder(admin, type, name)
  // An update of its client may have removed a service account since the plan was made.
  if (!holder && !granted) return undefined
  const id = idOf(holder, `${type} "${name}"`)
  const role = await findRole(admin, reference)
  const roles = [{ id: idOf(role, `role "${reference}"`), name: role?.name ?? '' }]
  if (type === 'role') {
    return granted ? admin.roles.createComposite({ roleId: id }, roles) : admin.roles.delCompositeRoles({ id }, roles)
  }
  if (type === 'client scope' || type === 'scope of client') {
    const scopes = admin[type === 'client scope' ? 'clientScopes' : 'clients']
    if (!role?.clientRole) return scopes[granted ? 'addRealmScopeMappings' : 'delRealmScopeMappings']({ id }, roles)
    return scopes[granted ? 'addClientScopeMappings' : 'delClientScopeMappings'](
      { id, client: role.containerId ?? '' },
      roles,
    )
  }
  const holders = admin[type === 'group' ? 'groups' : 'users']
  if (!role?.clientRole) return holders[granted ? 'addRealmRoleMappings' : 'delRealmRoleMappings']({ id, roles })
  return holders[granted ? 'addClientRoleMappings' : 'delClientRoleMappings']({
    id,
    clientUniqueId: role.containerId ?? '',
    roles,
  })
}

export async function planGrantsOf(
  planning: Planning,
  holder: [HolderType, string],
  roles: readonly string[],
  phase: Phase = 'grant',
): Promise<void> {
  const held = await heldRoles(planning, ...holder)
  for (const role of new Set(roles)) {
    const grant = [...holder, role]
    planning.draft.ensure({
      key: ['role grant', ...grant],
      phase,
      wanted: {},
      actual: held.includes(role) ? {} : undefined,
      create: (admin) => setGrant(admin, grant, true),
    })
  }
}

interface Holder {
  holder: [HolderType, string]
  roles: readonly string[]
  /** What Keycloak gives it unasked. */
  stock?: readonly string[]
}

function holdersOf({ definition, state }: Planning): Holder[] {
  const { clients, groups, clientScopes = [] } = definition
  const rolesOfGroup = new Map(groups.map(({ path, roles }) => [path, roles]))
  return [
    ...[...declaredRoles(definition)].map(([name, { includes }]): Holder => ({
      holder: ['role', name],
      roles: includes,
      stock: name === state.defaultRole ? stockDefaultRoles : [],
    })),
    ...[...new Set([...declaredGroups(definition), ...rolesOfGroup.keys()])].map((path): Holder => ({
      holder: ['group', path],
      roles: rolesOfGroup.get(path) ?? [],
      // The other roles of an external group are its owner's business.
      stock: definition.external.groups.includes(path) ? state.rolesHeldBy('group', path) : [],
    })),
    ...clients.flatMap((client): Holder[] => [
      {
        holder: ['service account', client.clientId],
        roles: serviceRolesOf(client),
        stock: [state.defaultRole, roleReference(client.clientId, 'uma_protection')],
      },
      { holder: ['scope of client', client.clientId], roles: client.scopeRoles ?? [] },
    ]),
    ...clientScopes.map(({ name, scopeRoles = [] }): Holder => ({
      holder: ['client scope', name],
      roles: scopeRoles,
      stock: name === 'offline_access' ? [name] : [],
    })),
  ]
}

/** Roles that are included in other roles, given to groups and service accounts, or let into tokens. */
export async function planGrants(planning: Planning): Promise<void> {
  const { draft, state } = planning
  const holders = holdersOf(planning)
  for (const { holder, roles } of holders) await planGrantsOf(planning, holder, roles)
  for (const [, type = '', name = '', role = ''] of draft.ownership.unwanted(['role grant'])) {
    const key: Key = ['role grant', type, name, role]
    if (!(await heldRoles(planning, type, name)).includes(role)) continue
    draft.remove(key, 'revoke', (admin) => setGrant(admin, [type, name, role], false))
  }
  for (const { holder, stock = [] } of holders) {
    for (const role of state.rolesHeldBy(...holder))
      if (!stock.includes(role)) draft.noteUndeclared(['role grant', ...holder, role])
  }
  for (const { serviceAccountClientId = '', username = '', groups = [] } of state.realm.users ?? []) {
    if (!draft.covers(['client', state.renaming.client(serviceAccountClientId)])) continue
    for (const path of groups.map((printed) => state.groupPrinted(printed))) {
      if (!state.defaultGroups.includes(path)) draft.noteUndeclared(['membership', username, path])
    }
  }
}
