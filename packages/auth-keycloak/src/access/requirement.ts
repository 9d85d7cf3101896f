import { checkOptions } from '@keelson/core'
import * as z from 'zod'
import { permissionName, type PermissionRequest } from '../authorization/names.js'
import { authError } from '../errors.js'
import { describeUnknown } from '../suggestion.js'

/** Every part that is given must hold. No list may be empty. */
export interface Policy {
  /** The user needs all of these. */
  roles?: readonly string[]
  /** The user needs one of these. */
  anyRole?: readonly string[]
  /** Keycloak's Authorization Services must grant all of these. */
  permissions?: readonly PermissionRequest[]
  /** Asks Keycloak at every request whether the token is still active, so that a logout counts at once. */
  introspect?: boolean
}

/** A named policy, further conditions, or both. The empty requirement needs a signed-in user and no more. */
export interface Requirement<PolicyName extends string = never> extends Policy {
  policy?: PolicyName
}

// A misspelt key, an empty list or an undefined constant would each leave a route open to any signed-in user.
const roleList = z.array(z.string().min(1)).min(1).exactOptional()
const conditions = {
  roles: roleList,
  anyRole: roleList,
  permissions: z
    .array(z.strictObject({ resource: permissionName, scope: permissionName.exactOptional() }))
    .min(1)
    .exactOptional(),
  introspect: z.boolean().optional(),
}

export const policySchema = z
  .strictObject(conditions)
  .refine((policy) => Object.values(policy).some(Boolean), 'needs roles, anyRole, permissions or introspect')

const requirementSchema = z.strictObject({ ...conditions, policy: z.string().exactOptional() })

export interface Conditions {
  roles: string[]
  /** One role from each list. */
  anyRoles: (readonly string[])[]
  permissions: PermissionRequest[]
  introspect: boolean
}

/** Checks a requirement and joins it with the policy that it names. */
export function resolveRequirement(
  requirement: Requirement<string>,
  policies: Readonly<Record<string, Policy>>,
): Conditions {
  const { policy: name, ...own } = checkOptions('an access requirement', requirementSchema, requirement)
  const parts: Policy[] = [own]
  if (name !== undefined) {
    const policy = Object.hasOwn(policies, name) ? policies[name] : undefined
    if (!policy)
      throw authError('MISCONFIGURED', `A route needs the ${describeUnknown('policy', name, Object.keys(policies))}`)
    parts.push(policy)
  }
  return {
    roles: parts.flatMap(({ roles = [] }) => roles),
    anyRoles: parts.flatMap(({ anyRole }) => (anyRole ? [anyRole] : [])),
    permissions: parts.flatMap(({ permissions = [] }) => permissions),
    introspect: parts.some(({ introspect }) => introspect),
  }
}

/** Says what the held roles lack, or gives undefined when they suffice. */
export function findMissingRoles({ roles, anyRoles }: Conditions, held: readonly string[]): string | undefined {
  const lacking = roles.find((role) => !held.includes(role))
  if (lacking !== undefined) return `the user lacks the role ${lacking}`
  const unmet = anyRoles.find((choices) => !choices.some((role) => held.includes(role)))
  return unmet && `the user has none of the roles ${unmet.join(', ')}`
}
