import type { IncomingMessage, ServerResponse } from 'node:http'
import { errorReply } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { admittedUser, optionalGate, requireRefusal, requiringGate, type Gate } from '../http/gate.js'
import { isPreflight } from '../http/incoming.js'
import type { TokenPlaces } from '../http/token-places.js'
import type { KeycloakUser } from '../tokens/user.js'
import { answerPreflight } from './preflight.js'

declare global {
  // eslint-disable-next-line @typescript-eslint/no-namespace -- Express's types are extended through this namespace
  namespace Express {
    // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- declared as Passport does, so that the two merge
    interface User extends KeycloakUser {}
    interface Request {
      user?: User | undefined
    }
  }
}

/** Typed on Node's objects, so that it leaves Express's inference of a route's parameters alone. */
export type AuthMiddleware = (
  request: IncomingMessage,
  response: ServerResponse,
  next: (error?: unknown) => void,
) => void

/** What `check` and `permissionFor` get, unless you annotate their parameter with Express's own `Request`. */
export interface GuardedRequest extends IncomingMessage {
  params: Readonly<Record<string, string>>
  query: Readonly<Record<string, unknown>>
  body: unknown
  ip: string | undefined
}

function toMiddleware(gate: Gate<KeycloakUser | undefined>): AuthMiddleware {
  return (request, response, next) => {
    if (isPreflight(request)) return answerPreflight(request, response, next)
    gate(request)
      .then(
        (user) => {
          if (user) Object.assign(request, { user })
          next()
        },
        (error: unknown) => {
          requireRefusal(error)
          const { status, headers, body } = errorReply(error, request)
          response.statusCode = status
          response.setHeaders(new Headers({ ...headers, 'Content-Type': 'application/json; charset=utf-8' }))
          response.end(JSON.stringify(body))
        },
      )
      .catch(next)
  }
}

/** Sets `request.user`, or answers with 401, 403 or 503 and the error body. By default any signed-in user passes. */
export function requireAuth<PolicyName extends string, Request = GuardedRequest>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<NoInfer<PolicyName>, Request>,
  places?: TokenPlaces,
): AuthMiddleware {
  return toMiddleware(requiringGate(auth, requirement, places))
}

/** For an open route: sets `request.user` when there is a token. A bad token still gets 401. */
export function optionalAuth(auth: KeycloakAuth, places?: TokenPlaces): AuthMiddleware {
  return toMiddleware(optionalGate(auth, places))
}

/** `request.user` without the `undefined`. Throws when the route lacks {@link requireAuth}. */
export function userOf(request: IncomingMessage): KeycloakUser {
  return admittedUser(request)
}
