import { errorReply } from '@keelson/core'
import type { Context, MiddlewareHandler } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { admittedUser, optionalGate, requireRefusal, requiringGate, type Gate } from '../http/gate.js'
import { isPreflight } from '../http/incoming.js'
import type { TokenPlaces } from '../http/token-places.js'
import type { KeycloakUser } from '../tokens/user.js'

/** Middleware such as `bodyLimit` replaces `c.req.raw`, so each context remembers the request that was admitted. */
const admitted = new WeakMap<object, Request>()

function toMiddleware<User extends KeycloakUser | undefined>(
  gate: Gate<User>,
): MiddlewareHandler<{ Variables: { user: User } }> {
  return async (context, next) => {
    const request = context.req.raw
    if (isPreflight(request)) return context.body(null, 204)
    try {
      const user = await gate(request, request, context)
      if (user) {
        admitted.set(context, request)
        context.set('user', user)
      }
    } catch (error) {
      requireRefusal(error)
      const { status, headers, body } = errorReply(error, request)
      return context.json(body, status as ContentfulStatusCode, headers)
    }
    await next()
  }
}

/**
 * Sets `c.var.user`, or answers with 401, 403 or 503 and the error body. By default any signed-in user passes. `check` and
 * `permissionFor` get Hono's context. A CORS preflight gets 204 and goes no further, so mount `cors()` first.
 */
export function requireAuth<PolicyName extends string>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<NoInfer<PolicyName>, Context>,
  places?: TokenPlaces,
): MiddlewareHandler<{ Variables: { user: KeycloakUser } }> {
  return toMiddleware(requiringGate(auth, requirement, places))
}

/** For an open route: sets `c.var.user` when there is a token. A bad token still gets 401. */
export function optionalAuth(
  auth: KeycloakAuth,
  places?: TokenPlaces,
): MiddlewareHandler<{ Variables: { user: KeycloakUser | undefined } }> {
  return toMiddleware(optionalGate(auth, places))
}

/** The user, where Hono's types cannot see the guard. Throws when the route lacks {@link requireAuth}. */
export function userOf(context: Pick<Context, 'req'>): KeycloakUser {
  return admittedUser(admitted.get(context) ?? context)
}
