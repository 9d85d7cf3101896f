import { isKeelsonError, requestState } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { authError } from '../errors.js'
import type { KeycloakUser } from '../tokens/user.js'

/** Decides one request. `request` is the object that carries its `requestState`. */
export type Gate<User> = (authorization: string | null | undefined, request: object) => Promise<User>

const users = new WeakMap<object, KeycloakUser>()

export function requiringGate<PolicyName extends string>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<PolicyName>,
): Gate<KeycloakUser> {
  const check = auth.prepare(requirement)
  return async (authorization, request) => {
    const user = await auth.authenticate(authorization)
    // Before the check, so that the request metric also names the client of a 403.
    requestState(request).azp = user.azp
    await check(user)
    users.set(request, user)
    return user
  }
}

/** Admits a request without a token. A bad token is still refused, so that its sender learns to renew it. */
export function optionalGate(auth: KeycloakAuth): Gate<KeycloakUser | undefined> {
  const gate = requiringGate(auth)
  return (authorization, request) =>
    gate(authorization, request).catch((error: unknown) => {
      if (isKeelsonError(error) && error.code === 'AUTH_TOKEN_MISSING') return undefined
      throw error
    })
}

/** The user whom a gate admitted. Unlike `request.user`, no other middleware can have set it. */
export function admittedUser(request: object): KeycloakUser {
  const user = users.get(request)
  if (user) return user
  throw authError('MISCONFIGURED', 'This request has no user: put requireAuth in front of its route')
}
