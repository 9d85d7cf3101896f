import { parseRole } from '@keelson/auth-keycloak/authorization'
import { builtInClients, builtInRoles, reservedPrefix } from '../definition/contents.js'
import { reservedFields } from '../definition/extra-fields.js'
import { escapeName, roleReference } from '../definition/names.js'
import { stockDefaultRoles, stockScopes } from '../definition/stock.js'
import type { ClientRepresentation } from '../keycloak/representations.js'
import { realmDefaultOf } from '../provisioning/planners/client-scopes.js'
import { fromProtocolMappers, type Mapper } from '../provisioning/planners/mappers.js'
import {
  groupsIn,
  isPermission,
  listOf,
  rolesIn,
  serverOf,
  type Policy,
  type Resource,
} from '../provisioning/planners/resource-server.js'
import { except, filled, unlike, withoutSecrets, type Importing } from './omissions.js'

const stockClient = { clientAuthenticatorType: 'client-secret', nodeReRegistrationTimeout: -1 }
const logoutUris = 'post.logout.redirect.uris'

export const importMappers = (importing: Importing, owner: string, mappers: readonly Mapper[]): object[] =>
  mappers
    .filter(({ name }) => !name.startsWith(reservedPrefix))
    .map(({ name, type, config }) =>
      filled({ name, type, config: withoutSecrets(importing, `the mapper "${name}" of ${owner}`, config) }),
    )

/** The realm's roles, or one client's. */
export function importRoles({ state, isTheirs }: Importing, client?: string): unknown[] {
  return [...state.roles].flatMap(([reference, { name = '', description, attributes }]): unknown[] => {
    const isAutomatic =
      builtInRoles.includes(reference) ||
      name.startsWith(reservedPrefix) ||
      (client !== undefined && name === 'uma_protection')
    if (parseRole(reference).client !== client || isAutomatic || isTheirs('role', reference)) return []
    const includes = state
      .rolesHeldBy('role', reference)
      .filter((role) => !isTheirs('role grant', 'role', reference, role))
    if (reference === state.defaultRole) {
      const added = includes.filter((role) => !stockDefaultRoles.includes(role))
      return added.length > 0 ? [{ name: reference, includes: added }] : []
    }
    const details = filled({ description, attributes, includes })
    return [Object.keys(details).length > 0 ? { name: escapeName(name), ...details } : escapeName(name)]
  })
}

function importPolicy(policy: Policy): object {
  const { name, description, type, logic, decisionStrategy, config } = policy
  const combines = isPermission(policy) || type === 'aggregate'
  return filled({
    name,
    type,
    description,
    logic: logic === 'NEGATIVE' ? logic : undefined,
    decisionStrategy: combines ? decisionStrategy : undefined,
    roles: rolesIn(policy).map(({ id, required }) => (required ? { role: id, required } : id)),
    groups: groupsIn(policy).map((group) => (group.extendChildren ? group : group.path)),
    resourceType: config.defaultResourceType,
    policies: listOf(policy, 'applyPolicies'),
    ...Object.fromEntries(['users', 'clients', 'resources', 'scopes'].map((list) => [list, listOf(policy, list)])),
  })
}

function importModel({ state, omit }: Importing, clientId: string): object {
  const server = serverOf(state, clientId)
  if (!server) return {}
  // Older exports have one `uri`.
  const resources = server.resources
    .filter(({ owner }) => !owner)
    .map(({ uri, ...resource }: Resource & { uri?: string }) => (uri ? { ...resource, uris: [uri] } : resource))
  const note = (kind: string, name: string, fields: object): void => {
    const names = Object.keys(unlike({}, fields))
    if (names.length > 0)
      omit(`${names.join(', ')} of the ${kind} "${clientId}: ${name}"`, 'a definition has no key for it')
  }
  for (const resource of resources)
    note('resource', resource.name, except(resource, ['_id', 'name', 'displayName', 'type', 'uris', 'scopes']))
  for (const scope of server.scopes) note('scope', scope.name, except(scope, ['id', 'name']))
  for (const { name, config } of server.policies)
    note('policy', name, { fetchRoles: config.fetchRoles === 'true', groupsClaim: config.groupsClaim })
  if (resources.length < server.resources.length)
    omit(`the resources that users own in "${clientId}"`, 'they are made at run time')
  return {
    remoteResourceManagement: server.allowRemoteResourceManagement,
    authorization: filled({
      enforcementMode: server.policyEnforcementMode ?? 'ENFORCING',
      decisionStrategy: server.decisionStrategy,
      resources: resources.map(({ name, displayName, type, uris, scopes = [] }) =>
        filled({ name, displayName, type, uris, scopes: scopes.map((scope) => scope.name) }),
      ),
      policies: server.policies.filter((policy) => !isPermission(policy)).map(importPolicy),
      permissions: server.policies.filter(isPermission).map(importPolicy),
    }),
  }
}

function importClient(importing: Importing, clientId: string, client: ClientRepresentation): object {
  const { state } = importing
  const owner = `the client "${clientId}"`
  const { publicClient, secret, redirectUris = [], standardFlowEnabled = true } = client
  if (!publicClient) withoutSecrets(importing, owner, { secret })
  const attributes = withoutSecrets(
    importing,
    owner,
    except(client.attributes ?? {}, ['realm_client', 'client.secret.creation.time', 'client.secret.expiration.time']),
  )
  if (publicClient) attributes['pkce.code.challenge.method'] ??= ''
  const flowOf = (purpose: string): string | undefined => {
    const id: unknown = client.authenticationFlowBindingOverrides?.[purpose]
    return id ? state.realm.authenticationFlows?.find((flow) => flow.id === id)?.alias : undefined
  }
  const automatic = [state.defaultRole, roleReference(clientId, 'uma_protection')]
  const others = except(client, [
    ...reservedFields.client,
    'standardFlowEnabled',
    'registrationAccessToken',
    'registeredNodes',
    'notBefore',
  ])
  return {
    ...filled({
      clientId,
      type: publicClient ? 'public' : 'confidential',
      name: client.name,
      description: client.description,
      enabled: client.enabled === false ? false : undefined,
      rootUrl: client.rootUrl,
      baseUrl: client.baseUrl,
      redirectUris,
      webOrigins: client.webOrigins,
      directAccessGrants: client.directAccessGrantsEnabled,
      bindings: filled({ browser: flowOf('browser'), directGrant: flowOf('direct_grant') }),
      realmRolesClaim: publicClient ? false : undefined,
      ...(!publicClient && {
        serviceAccount: client.serviceAccountsEnabled || undefined,
        serviceAccountRoles: state.rolesHeldBy('service account', clientId).filter((role) => !automatic.includes(role)),
      }),
      roles: importRoles(importing, clientId),
      fullScopeAllowed: client.fullScopeAllowed,
      scopeRoles: state.rolesHeldBy('scope of client', clientId),
      mappers: importMappers(importing, owner, fromProtocolMappers(client.protocolMappers)),
      attributes: attributes[logoutUris] === '+' ? except(attributes, [logoutUris]) : attributes,
      extra: {
        ...unlike(stockClient, others),
        ...(standardFlowEnabled !== redirectUris.length > 0 && { standardFlowEnabled }),
      },
    }),
    defaultClientScopes: client.defaultClientScopes,
    optionalClientScopes: client.optionalClientScopes,
    ...(!publicClient && importModel(importing, clientId)),
  }
}

export function importClients(importing: Importing): object[] {
  const { state, omit, isTheirs } = importing
  return [...state.clients].flatMap(([clientId, client]) => {
    const isRealmClient =
      client.attributes?.realm_client === 'true' ||
      (clientId === 'admin-permissions' && state.realm.adminPermissionsEnabled)
    if (builtInClients.includes(clientId) || isRealmClient || isTheirs('client', clientId)) return []
    if ((client.protocol ?? 'openid-connect') === 'openid-connect') return [importClient(importing, clientId, client)]
    omit(`the client "${clientId}"`, `it uses ${client.protocol}`)
    return []
  })
}

/** Of a built-in scope, only the mappers and roles that were added. */
export function importClientScopes(importing: Importing): object[] {
  const { state, omit, isTheirs } = importing
  return (state.realm.clientScopes ?? []).flatMap(
    ({ name = '', description, protocol, attributes, protocolMappers }) => {
      const stock = stockScopes.get(name)
      if (protocol === 'saml' && !stock) omit(`the client scope "${name}"`, 'it uses saml')
      if (protocol === 'saml' || isTheirs('client scope', name)) return []
      const mappers = fromProtocolMappers(protocolMappers).filter(
        (mapper) => !stock?.includes(mapper.name) && !isTheirs('client scope mapper', name, mapper.name),
      )
      const added = filled({
        mappers: importMappers(importing, `the client scope "${name}"`, mappers),
        scopeRoles: state.rolesHeldBy('client scope', name).filter((role) => !(stock && role === name)),
      })
      if (stock) return Object.keys(added).length > 0 ? [{ name, ...added }] : []
      return [filled({ name, description, realmDefault: realmDefaultOf(state, name), attributes, ...added })]
    },
  )
}
