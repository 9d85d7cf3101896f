import { errorResponse } from '@keelson/core'
import type { Requirement } from '../access/requirement.js'
import type { KeycloakAuth } from '../auth.js'
import type { KeycloakUser } from '../tokens/user.js'
import { requireRefusal, requiringGate } from './gate.js'
import { isPreflight } from './incoming.js'
import type { TokenPlaces } from './token-places.js'

/**
 * Guards a Fetch handler, which gets the user after the request and then any further arguments, such as a route's
 * `params`. A refused request is answered with the error body, and a CORS preflight with 204. What the handler throws is thrown on.
 */
export function withAuth<PolicyName extends string, Rest extends unknown[] = []>(
  auth: KeycloakAuth<PolicyName>,
  requirement: Requirement<NoInfer<PolicyName>, Request>,
  handler: (request: Request, user: KeycloakUser, ...rest: Rest) => Response | Promise<Response>,
  places?: TokenPlaces,
): (request: Request, ...rest: Rest) => Promise<Response> {
  const gate = requiringGate(auth, requirement, places)
  return async (request, ...rest) => {
    if (isPreflight(request)) return new Response(null, { status: 204 })
    return gate(request).then(
      (user) => handler(request, user, ...rest),
      (error: unknown) => {
        requireRefusal(error)
        return errorResponse(error, request)
      },
    )
  }
}
