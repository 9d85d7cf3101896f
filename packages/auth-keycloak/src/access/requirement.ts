import { checkOptions } from '@keelson/core'
import * as z from '@keelson/core/zod'
import { permissionName, type PermissionRequest } from '../authorization/names.js'
import { authError } from '../errors.js'
import { describeUnknown } from '../suggestion.js'
import type { KeycloakUser } from '../tokens/user.js'
import {
  claimConditionsShape,
  needAnyOf,
  toClaimTests,
  tokenList,
  type ClaimConditions,
  type ClaimTest,
} from './claim-conditions.js'
import type { RequestedPermission } from './requested-permissions.js'

type Awaitable<T> = T | Promise<T>

/** Every part that is given must hold. No list may be empty. */
export interface Policy extends ClaimConditions {
  /** One of these must hold, as in `[{ realmRoles: ['admin'] }, { clientRoles: { billing: ['payer'] } }]`. */
  anyOf?: readonly ClaimConditions[]
  /** The user must have signed in at one of these levels. If only that is lacking, a 401 asks the client to step up. */
  acr?: readonly string[]
  /** Keycloak's Authorization Services must grant all of these. */
  permissions?: readonly PermissionRequest[]
  /** Asks Keycloak at every request for the token's state and claims, so that a logout or a lost role counts at once. */
  introspect?: boolean
}

/**
 * A named policy, further conditions, or both. The empty requirement needs a signed-in user and no more. `Request` is what
 * the framework passes to a handler.
 */
export interface Requirement<PolicyName extends string = never, Request = unknown> extends Policy {
  policy?: PolicyName
  /** A rule of your own, asked once the claims suffice. Only `true` admits. */
  check?: (user: KeycloakUser, request: Request) => Awaitable<boolean>
  /** Keycloak must grant each permission that this makes from the request. */
  permissionFor?: (
    request: Request,
    user: KeycloakUser,
  ) => Awaitable<RequestedPermission | readonly RequestedPermission[]>
}

const hasCondition = (parts: object): boolean => Object.values(parts).some(Boolean)
const lacksCondition = 'needs roles, permissions, introspect or another condition'
const callback = z.custom((value) => typeof value === 'function', 'must be a function').exactOptional()

const policyShape = {
  ...claimConditionsShape,
  anyOf: z.array(z.strictObject(claimConditionsShape).refine(hasCondition, 'needs a condition')).min(1).exactOptional(),
  acr: tokenList.exactOptional(),
  permissions: z
    .array(z.strictObject({ resource: permissionName, scope: permissionName.exactOptional() }))
    .min(1)
    .exactOptional(),
  introspect: z.boolean().optional(),
}

export const policySchema = z.strictObject(policyShape).refine(hasCondition, lacksCondition)

const requirementSchema = z.strictObject({
  ...policyShape,
  policy: z.string().exactOptional(),
  check: callback,
  permissionFor: callback,
})

export interface Conditions extends Pick<Requirement, 'check' | 'permissionFor'> {
  tests: ClaimTest[]
  /** The names in `roles` and `anyRole`. */
  bareRoles: string[]
  scopes: string[]
  /** One level from each list. */
  levels: (readonly string[])[]
  permissions: PermissionRequest[]
  introspect: boolean
}

/** Checks a requirement and joins it with the policy that it names. */
export function resolveRequirement(
  requirement: Requirement<string, never>,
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
  const { check, permissionFor } = requirement as Requirement<string>
  return {
    tests: parts.flatMap((part) => [...toClaimTests(part), ...(part.anyOf ? [needAnyOf(part.anyOf)] : [])]),
    bareRoles: parts
      .flatMap((part) => [part, ...(part.anyOf ?? [])])
      .flatMap(({ roles = [], anyRole = [] }) => [...roles, ...anyRole]),
    scopes: parts.flatMap(({ scopes = [] }) => scopes),
    levels: parts.flatMap(({ acr }) => (acr ? [acr] : [])),
    permissions: parts.flatMap(({ permissions = [] }) => permissions),
    introspect: parts.some(({ introspect }) => introspect),
    check,
    permissionFor,
  }
}
