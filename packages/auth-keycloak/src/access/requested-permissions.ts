import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { permissionName } from '../authorization/names.js'
import type { PermissionQuery } from '../keycloak/permission-endpoint.js'

type ClaimValue = string | number | boolean

/** A permission that is made from a request. A name that Keycloak does not know, or could not hold, is a 403. */
export interface RequestedPermission {
  /** The resource's name or id. */
  resource: string | undefined
  /** Without this key, any scope of the resource suffices. */
  scope?: string | undefined
  /** Pushed to Keycloak's policies, each as a list of texts. It needs `clientSecret`. An undefined value is left out. */
  claims?: Readonly<Record<string, ClaimValue | readonly ClaimValue[] | undefined>>
}

// The keys are the program's, so a wrong one is its mistake. The values are the caller's, so a wrong one is a refusal.
const shapeSchema = z
  .array(
    z.strictObject({
      resource: z.unknown(),
      scope: z.unknown().optional(),
      claims: z.record(z.string(), z.unknown()).optional(),
    }),
  )
  .min(1)

const claimValue = z.union([z.string(), z.number(), z.boolean()]).transform(String)
const querySchema = z.object({
  // Keycloak divides only scopes at a comma.
  resource: z.string().refine((name) => permissionName.safeParse(name.replaceAll(',', '-')).success),
  scope: permissionName.exactOptional(),
  claims: z.record(z.string(), z.union([z.array(claimValue), claimValue.transform((value) => [value])])).optional(),
})

/** Turns what `permissionFor` gave into queries, or gives undefined when a value in it cannot be sent as it is. */
export function toQueries(
  requested: RequestedPermission | readonly RequestedPermission[],
): PermissionQuery[] | undefined {
  const permissions = [requested].flat()
  checkOptions('the result of permissionFor', shapeSchema, permissions)
  const sent = permissions.map(({ claims, ...names }) => ({
    ...names,
    claims: claims && Object.fromEntries(Object.entries(claims).filter(([, value]) => value !== undefined)),
  }))
  return querySchema.array().safeParse(sent).data
}
