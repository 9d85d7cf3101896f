import type { IncomingMessage, ServerResponse } from 'node:http'
import { errorReply } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import { admittedUser, optionalGate, requiringGate, type Gate } from '../http/gate.js'
import type { KeycloakUser } from '../tokens/user.js'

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

function toMiddleware(gate: Gate<KeycloakUser | undefined>): AuthMiddleware {
  return (request, response, next) => {
    gate(request.headers.authorization, request)
      .then(
        (user) => {
          if (user) Object.assign(request, { user })
          next()
        },
        (error: unknown) => {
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
export function requireAuth<PolicyName extends string>(
  auth: KeycloakAuth<PolicyName>,
  requirement?: Requirement<NoInfer<PolicyName>>,
): AuthMiddleware {
  return toMiddleware(requiringGate(auth, requirement))
}

/** For an open route: sets `request.user` when there is a token. A bad token still gets 401. */
export function optionalAuth(auth: KeycloakAuth): AuthMiddleware {
  return toMiddleware(optionalGate(auth))
}

/** `request.user` without the `undefined`. Throws when the route lacks {@link requireAuth}. */
export function userOf(request: IncomingMessage): KeycloakUser {
  return admittedUser(request)
}
