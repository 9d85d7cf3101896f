import type { AuthorizationModel } from '@keelson/auth-keycloak/authorization'
import { escapeName, lineageOf } from './names.js'
import type { ClientDefinition, RealmDefinition, RoleDefinition } from './schema.js'

const rolesOfBuiltInClients = {
  'realm-management':
    'realm-admin create-client impersonation manage-authorization manage-clients manage-events ' +
    'manage-identity-providers manage-realm manage-users query-clients query-groups query-realms query-users ' +
    'view-authorization view-clients view-events view-identity-providers view-realm view-users',
  account:
    'delete-account manage-account manage-account-links manage-consent view-applications view-consent view-groups view-profile',
  broker: 'read-token',
}

export const builtInClients = [
  ...Object.keys(rolesOfBuiltInClients),
  'account-console',
  'admin-cli',
  'security-admin-console',
]

export const builtInRoles = [
  'offline_access',
  'uma_authorization',
  ...Object.entries(rolesOfBuiltInClients).flatMap(([client, roles]) =>
    roles.split(' ').map((role) => `${client}/${role}`),
  ),
]

export const fullRole = (role: string | RoleDefinition): RoleDefinition =>
  typeof role === 'string' ? { name: role, includes: [] } : role

/** Every role that the definition declares, by `role` or `client/role`. */
export function declaredRoles({ roles, clients }: RealmDefinition): Map<string, RoleDefinition> {
  return new Map([
    ...roles.map(fullRole).map((role) => [role.name, role] as const),
    ...clients.flatMap(({ clientId, roles }) =>
      roles.map(fullRole).map((role) => [`${escapeName(clientId)}/${role.name}`, role] as const),
    ),
  ])
}

/** The declared groups and the parents that they imply, parents first. */
export function declaredGroups({ groups, external }: RealmDefinition): string[] {
  return [...new Set(groups.flatMap(({ path }) => lineageOf(path)))].filter((path) => !external.groups.includes(path))
}

/** The role that Keycloak gives to every user. */
export const defaultRoleOf = ({ realm }: RealmDefinition): string => `default-roles-${realm.toLowerCase()}`

export function knownNames(definition: RealmDefinition): { roles: string[]; groups: string[]; clients: string[] } {
  const { external, clients, selfRegistration } = definition
  return {
    roles: [...declaredRoles(definition).keys(), ...external.roles, ...builtInRoles, defaultRoleOf(definition)],
    groups: [...declaredGroups(definition), ...external.groups],
    clients: [
      ...[...clients, selfRegistration].flatMap((client) => client?.clientId ?? []),
      ...external.clients,
      ...builtInClients,
    ],
  }
}

export const modelOf = (client: ClientDefinition): AuthorizationModel | undefined =>
  client.type === 'confidential' ? client.authorization : undefined

export const serviceRolesOf = (client: ClientDefinition): string[] =>
  client.type === 'public' ? [] : client.serviceAccountRoles

export const hasServiceAccount = (client: ClientDefinition): boolean =>
  client.type === 'service-account' ||
  (client.type === 'confidential' && client.serviceAccount === true) ||
  modelOf(client) !== undefined ||
  serviceRolesOf(client).length > 0

/** Names that begin with this belong to the tool's own scaffolding. */
export const reservedPrefix = 'keelson-'
