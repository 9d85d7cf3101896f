import { declaredRoles, serviceRolesOf } from '../../definition/contents.js'
import { findClient, findGroup, findRole, findUser, idOf } from '../../keycloak/lookups.js'
import type { Admin, RoleRepresentation } from '../../keycloak/representations.js'
import type { Key, Phase } from '../draft.js'
import type { Planning } from './context.js'

type HolderType = 'role' | 'group' | 'service account' | 'user'

async function findHolder(admin: Admin, type: string, name: string): Promise<{ id?: string } | undefined> {
  if (type === 'role') return findRole(admin, name)
  if (type === 'group') return findGroup(admin, name)
  if (type === 'user') return findUser(admin, name)
  const client = await findClient(admin, name)
  return client?.serviceAccountsEnabled ? admin.clients.getServiceAccountUser({ id: idOf(client, name) }) : undefined
}

async function heldRoles(admin: Admin, type: string, name: string): Promise<RoleRepresentation[]> {
  const id = (await findHolder(admin, type, name))?.id
  if (id === undefined) return []
  if (type === 'role') return admin.roles.getCompositeRoles({ id })
  const { realmMappings = [], clientMappings = {} } = await admin[
    type === 'group' ? 'groups' : 'users'
  ].listRoleMappings({ id })
  const byClient = Object.values(clientMappings as Record<string, { mappings: RoleRepresentation[] }>)
  return [...realmMappings, ...byClient.flatMap(({ mappings }) => mappings)]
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
  const holders = admin[type === 'group' ? 'groups' : 'users']
  if (!role?.clientRole) return holders[granted ? 'addRealmRoleMappings' : 'delRealmRoleMappings']({ id, roles })
  return holders[granted ? 'addClientRoleMappings' : 'delClientRoleMappings']({
    id,
    clientUniqueId: role.containerId ?? '',
    roles,
  })
}

async function findGrant(
  admin: Admin | undefined,
  [type = '', name = '', reference = '']: string[],
): Promise<object | undefined> {
  const role = admin && (await findRole(admin, reference))
  return role && (await heldRoles(admin, type, name)).find(({ id }) => id === role.id)
}

export async function planGrantsOf(
  { draft, reader }: Planning,
  holder: [HolderType, string],
  roles: readonly string[],
  phase: Phase = 'grant',
): Promise<void> {
  for (const role of new Set(roles)) {
    const grant = [...holder, role]
    const actual = await findGrant(reader, grant)
    draft.ensure({
      key: ['role grant', ...grant],
      phase,
      wanted: {},
      actual,
      create: (admin) => setGrant(admin, grant, true),
    })
  }
}

/** Roles that are included in other roles, or given to groups and service accounts. */
export async function planGrants(planning: Planning): Promise<void> {
  const { definition, draft, reader } = planning
  for (const [name, { includes }] of declaredRoles(definition)) await planGrantsOf(planning, ['role', name], includes)
  for (const { path, roles } of definition.groups) await planGrantsOf(planning, ['group', path], roles)
  for (const client of definition.clients)
    await planGrantsOf(planning, ['service account', client.clientId], serviceRolesOf(client))
  for (const [, ...grant] of draft.unwantedKeys('role grant')) {
    const key: Key = ['role grant', ...grant]
    if (await findGrant(reader, grant)) draft.remove(key, 'revoke', (admin) => setGrant(admin, grant, false))
  }
}
