import type { ModelPermission, ModelPolicy, ModelResource } from '@keelson/auth-keycloak/authorization'

/** A resource of an authorization model, with its type and scopes. */
export function resource(name: string, type: string, scopes: readonly string[]): ModelResource {
  return { name, type, scopes: [...scopes], uris: [] }
}

/** Grants to those who hold the role, which is written `role` or `client/role`. */
export function rolePolicy(name: string, description: string, role: string): ModelPolicy {
  return { type: 'role', name, description, logic: 'POSITIVE', roles: [{ role, required: true }] }
}

/** Grants one scope of one resource when any of the policies grants. */
export function scopePermission(
  name: string,
  resource: string,
  scope: string,
  policies: readonly string[],
): ModelPermission {
  return {
    type: 'scope',
    name,
    resources: [resource],
    scopes: [scope],
    policies: [...policies],
    decisionStrategy: 'AFFIRMATIVE',
  }
}
