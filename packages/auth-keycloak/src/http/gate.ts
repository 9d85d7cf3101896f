import { isKeelsonError, requestState } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { authError } from '../errors.js'
import type { KeycloakUser } from '../tokens/user.js'
import type { Incoming } from './incoming.js'
import { tokenReader, type TokenPlaces } from './token-places.js'

/**
 * Decides one request. `carrier` is the object that holds its `requestState` and its user, and `context` is what the
 * requirement's functions get. Both are the request itself by default.
 */
export type Gate<User> = (request: Incoming, carrier?: object, context?: unknown) => Promise<User>

/** Known to this module alone. An entry in a WeakMap for each request would cost more than the check of a cached token. */
const admitted = Symbol('admitted user')
type Carrier = { [admitted]?: KeycloakUser }

export function requiringGate<PolicyName extends string, Context>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<PolicyName, Context>,
  places?: TokenPlaces,
): Gate<KeycloakUser> {
  const check = auth.prepare(requirement)
  const readToken = tokenReader(places)
  const { introspects } = check
  const options = introspects ? { introspect: true } : undefined
  return async (request, carrier: object = request, context = request) => {
    const user = await auth.authenticate(readToken(request), options)
    // Before the check, so that the request metric also names the client of a 403.
    requestState(carrier).azp = user.azp
    await check(user, { request: context as Context, isIntrospected: introspects })
    const holder: Carrier = carrier
    holder[admitted] = user
    return user
  }
}

/** Admits a request without a token. A bad token is still refused, so that its sender learns to renew it. */
export function optionalGate(auth: KeycloakAuth, places?: TokenPlaces): Gate<KeycloakUser | undefined> {
  const gate = requiringGate(auth, undefined, places)
  return (request, carrier) =>
    gate(request, carrier).catch((error: unknown) => {
      if (isKeelsonError(error) && error.code === 'AUTH_TOKEN_MISSING') return undefined
      throw error
    })
}

/** Throws on what is not the guard's own refusal, such as an error of a `check`, for the application to log and answer. */
export function requireRefusal(error: unknown): void {
  if (!isKeelsonError(error) || !(error.code.startsWith('AUTH_') || error.code === 'TIMEOUT')) throw error
}

/** The user whom a gate admitted. Unlike `request.user`, no other middleware can have set it. */
export function admittedUser(request: object): KeycloakUser {
  const { [admitted]: user }: Carrier = request
  if (user) return user
  throw authError('MISCONFIGURED', 'This request has no user: put requireAuth in front of its route')
}
