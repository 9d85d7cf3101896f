import { parseRole } from '@keelson/auth-keycloak/authorization'
import { allPages, idOf } from '../keycloak/lookups.js'
import type { Admin } from '../keycloak/representations.js'

interface AvailableRole {
  id: string
  role: string
  client: string
  /** The client's internal id. */
  clientId: string
}

/**
 * Finds roles among those that the user could be given. Reading a role by name would need view-realm and view-clients,
 * and the latter shows every client's secret. For client roles, only the admin console's endpoint does without it.
 */
export async function giveRoles(admin: Admin, id: string, references: readonly string[]): Promise<void> {
  const search = admin.realms.makeRequest<Record<string, string | number>, AvailableRole[]>({
    method: 'GET',
    path: '/{realm}/ui-ext/available-roles/users/{id}',
    urlParamKeys: ['realm', 'id'],
  })
  for (const reference of new Set(references)) {
    const { client, role: name } = parseRole(reference)
    if (client === undefined) {
      const role = (await admin.users.listAvailableRealmRoleMappings({ id })).find((found) => found.name === name)
      await admin.users.addRealmRoleMappings({ id, roles: [{ id: idOf(role, `role "${reference}"`), name }] })
    } else {
      const available = await allPages((page) => search({ realm: admin.realmName, id, search: name, ...page }))
      const role = available.find((found) => found.client === client && found.role === name)
      const roles = [{ id: idOf(role, `role "${reference}"`), name }]
      await admin.users.addClientRoleMappings({ id, clientUniqueId: role?.clientId ?? '', roles })
    }
  }
}
