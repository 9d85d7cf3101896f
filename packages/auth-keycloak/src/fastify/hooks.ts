import { errorReply } from '@keelson/core'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { admittedUser, optionalGate, requireRefusal, requiringGate, type Gate } from '../http/gate.js'
import { isPreflight } from '../http/incoming.js'
import type { TokenPlaces } from '../http/token-places.js'
import type { KeycloakUser } from '../tokens/user.js'

declare module 'fastify' {
  interface FastifyRequest {
    user?: KeycloakUser
  }
}

/** Best as `onRequest`, which runs before the body is read. It also works as `preHandler`. */
export type AuthHook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void

/** With a callback, a refusal never calls `done`, so the handler cannot run while a slow `onSend` hook holds the reply. */
function toHook(gate: Gate<KeycloakUser | undefined>): AuthHook {
  return (request, reply, done) => {
    if (isPreflight(request)) {
      // Only a route that was made for OPTIONS alone, as that of @fastify/cors is, may run with no user.
      if ([request.routeOptions.method].flat().join() === 'OPTIONS' && !request.is404) return done()
      return void reply.code(204).send()
    }
    gate(request, request.raw)
      .then(
        (user) => {
          if (user) request.user = user
          done()
        },
        (error: unknown) => {
          requireRefusal(error)
          const { status, headers, body } = errorReply(error, request.raw)
          // As text, so that a route's response schema cannot strip the body's fields.
          reply.code(status).headers(headers).type('application/json; charset=utf-8').send(JSON.stringify(body))
        },
      )
      .catch(done)
  }
}

/** Sets `request.user`, or answers with 401, 403 or 503 and the error body. By default any signed-in user passes. */
export function requireAuth<PolicyName extends string, Request = FastifyRequest<{ Params: Record<string, string> }>>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<NoInfer<PolicyName>, Request>,
  places?: TokenPlaces,
): AuthHook {
  return toHook(requiringGate(auth, requirement, places))
}

/** For an open route: sets `request.user` when there is a token. A bad token still gets 401. */
export function optionalAuth(auth: KeycloakAuth, places?: TokenPlaces): AuthHook {
  return toHook(optionalGate(auth, places))
}

/** `request.user` without the `undefined`. Throws when the route lacks {@link requireAuth}. */
export function userOf(request: Pick<FastifyRequest, 'raw'>): KeycloakUser {
  return admittedUser(request.raw)
}
