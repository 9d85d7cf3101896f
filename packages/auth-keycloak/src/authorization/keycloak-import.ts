import {
  groupsOf,
  rolesOf,
  type AuthorizationModel,
  type DecisionStrategy,
  type ModelPermission,
  type ModelPolicy,
} from './model.js'

/** A policy or a permission, as Keycloak imports and exports it. Lists in `config` are JSON text. */
export interface ImportedPolicy {
  name: string
  description?: string
  type: ModelPolicy['type'] | ModelPermission['type']
  logic: ModelPolicy['logic']
  decisionStrategy: DecisionStrategy
  config: Record<string, string>
}

/** Keycloak's `ResourceServerRepresentation`. */
export interface KeycloakImport {
  policyEnforcementMode: AuthorizationModel['enforcementMode']
  decisionStrategy: AuthorizationModel['decisionStrategy']
  allowRemoteResourceManagement: boolean
  scopes: { name: string }[]
  resources: { name: string; displayName?: string; type?: string; uris: string[]; scopes: { name: string }[] }[]
  /** Policies, each after those that it includes, and then the permissions. */
  policies: ImportedPolicy[]
}

function configOf(entry: ModelPolicy | ModelPermission): Record<string, string> {
  const json = JSON.stringify
  switch (entry.type) {
    case 'role':
      return { roles: json(rolesOf(entry).map(({ role, required }) => ({ id: role, required }))) }
    case 'group':
      return { groups: json(groupsOf(entry)) }
    case 'user':
      return { users: json(entry.users.map((user) => user.toLowerCase())) }
    case 'client':
      return { clients: json(entry.clients) }
    case 'aggregate':
      return { applyPolicies: json(entry.policies) }
    // An empty list is sent too, because an import leaves an omitted list as it was.
    case 'resource': {
      const config = { resources: json(entry.resources), applyPolicies: json(entry.policies) }
      return entry.resourceType === undefined ? config : { ...config, defaultResourceType: entry.resourceType }
    }
    case 'scope':
      return { resources: json(entry.resources), scopes: json(entry.scopes), applyPolicies: json(entry.policies) }
  }
}

function inDependencyOrder(policies: readonly ModelPolicy[]): ModelPolicy[] {
  const waiting = new Map(policies.map((policy) => [policy.name, policy]))
  const take = (name: string): ModelPolicy[] => {
    const policy = waiting.get(name)
    if (!policy) return []
    waiting.delete(name)
    return [...(policy.type === 'aggregate' ? policy.policies.flatMap(take) : []), policy]
  }
  return policies.flatMap(({ name }) => take(name))
}

/**
 * The body for `POST /admin/realms/{realm}/clients/{id}/authz/resource-server/import`. That call adds and updates, and
 * never deletes. Remote resource management is switched off, since the model is meant to be all there is.
 */
export function toKeycloakImport(model: AuthorizationModel): KeycloakImport {
  const named = (names: Iterable<string>): { name: string }[] => [...names].map((name) => ({ name }))
  return {
    policyEnforcementMode: model.enforcementMode,
    decisionStrategy: model.decisionStrategy,
    allowRemoteResourceManagement: false,
    scopes: named(new Set(model.resources.flatMap(({ scopes }) => scopes))),
    resources: model.resources.map((resource) => ({ ...resource, scopes: named(resource.scopes) })),
    policies: [...inDependencyOrder(model.policies), ...model.permissions].map((entry) => ({
      name: entry.name,
      description: entry.description,
      type: entry.type,
      logic: 'logic' in entry ? entry.logic : 'POSITIVE',
      decisionStrategy: 'decisionStrategy' in entry ? entry.decisionStrategy : 'UNANIMOUS',
      config: configOf(entry),
    })),
  }
}
