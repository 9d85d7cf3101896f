import * as z from '@keelson/core/zod'

/** Keycloak reads `resource#scope,scope`, trims the parts, and gives the prefix `resource-type` a meaning of its own. */
export const permissionName = z
  .string()
  .min(1)
  .max(255)
  .refine((name) => !/[#,]/.test(name), 'must not contain "#" or ",", which Keycloak reads as separators')
  .refine((name) => name === name.trim(), 'must not begin or end with a space')
  .refine(
    (name) => !/^resource-type(-any|-instance|-owner)?:/.test(name),
    'must not begin with "resource-type:" or its variants, which Keycloak reads as a search by type',
  )

/** A resource of the client's authorization settings, and optionally one of its scopes. */
export interface PermissionRequest {
  resource: string
  /** Leave it out for a resource that has no scopes. On a resource that has some, any one of them then suffices. */
  scope?: string
}

/** Writes `resource#scope`, as Keycloak does. */
export function formatPermission({ resource, scope }: PermissionRequest): string {
  return scope === undefined ? resource : `${resource}#${scope}`
}

/** Reads `resource#scope` or `resource`. */
export function parsePermission(text: string): PermissionRequest {
  const at = text.indexOf('#')
  return at < 0 ? { resource: text } : { resource: text.slice(0, at), scope: text.slice(at + 1) }
}

/** Reads `role`, a realm role, or `client/role`. The first slash divides them, and `~/` is a slash inside a name. */
export function parseRole(text: string): { client?: string; role: string } {
  const at = text.search(/(?<!~)\//)
  const plain = (name: string): string => name.replaceAll('~/', '/')
  return at < 0 ? { role: plain(text) } : { client: plain(text.slice(0, at)), role: plain(text.slice(at + 1)) }
}
