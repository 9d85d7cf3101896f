import { errorResponse } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import type { KeycloakUser } from '../tokens/user.js'
import { requiringGate } from './gate.js'

/**
 * Guards a Fetch handler, which gets the user after the request and then any further arguments, such as a route's
 * `params`. A refused request is answered with the error body. What the handler throws is thrown on.
 */
export function withAuth<PolicyName extends string, Rest extends unknown[] = []>(
  auth: KeycloakAuth<PolicyName>,
  requirement: Requirement<NoInfer<PolicyName>>,
  handler: (request: Request, user: KeycloakUser, ...rest: Rest) => Response | Promise<Response>,
): (request: Request, ...rest: Rest) => Promise<Response> {
  const gate = requiringGate(auth, requirement)
  return (request, ...rest) =>
    gate(request.headers.get('authorization'), request).then(
      (user) => handler(request, user, ...rest),
      (error: unknown) => errorResponse(error, request),
    )
}
