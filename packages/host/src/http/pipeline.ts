import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { checkOptions, requestState } from '@keelson/core'
import { healthRoutes } from '../health/health-routes.js'
import type { Host } from '../host.js'
import { fillBareResponse } from './bare-response.js'
import { limitBody } from './body-limit.js'
import { sendError, type ErrorHandling } from './error-handling.js'
import { targetOf } from './fetch-request.js'
import { httpOptionsSchema, type HttpOptions } from './http-options.js'
import { measureRequest } from './request-metric.js'
import { decodeParams, matchRoute, type RouteMatch } from './routes.js'
import { serveFetch } from './serve-fetch.js'

export interface Pipeline extends ErrorHandling {
  /**
   * Prepares a request, and returns true when the host answers it, so that the application must not. `routeOf` names the
   * application's route once the response has ended.
   */
  accept(request: IncomingMessage, response: ServerResponse, routeOf?: () => string | undefined): boolean
}

const plausibleId = /^[\w.:|=+/@-]{1,128}$/

/** Every rule that the adapters share, in terms of Node's own request and response. */
export function createPipeline(subject: string, host: Host, options: HttpOptions): Pipeline {
  const { bodyLimitBytes, errorStatuses, requestIdHeader, healthPath, mapError } = checkOptions(
    subject,
    httpOptionsSchema,
    options,
  )
  const errorHandling = { logger: host.logger, mapError }

  function assignId(request: IncomingMessage, response: ServerResponse): void {
    const offered = request.headers[requestIdHeader]
    const state = requestState(request)
    state.requestId ??= typeof offered === 'string' && plausibleId.test(offered) ? offered : randomUUID()
    response.setHeader(requestIdHeader, state.requestId)
  }

  function findRoute({ method = 'GET', url = '/' }: IncomingMessage): RouteMatch | undefined {
    const [path = '/'] = targetOf(url).split('?', 1)
    const isHealth = healthPath && path.startsWith(healthPath)
    return matchRoute(isHealth ? [...healthRoutes(host, healthPath), ...host.routes] : host.routes, method, path)
  }

  return {
    ...errorHandling,
    accept(request, response, routeOf) {
      const match = findRoute(request)
      assignId(request, response)
      measureRequest(request, response, () => match?.route.path ?? routeOf?.())
      fillBareResponse(request, response, errorStatuses)
      if (!limitBody(request, response, bodyLimitBytes)) return true
      if (!match) return false
      serveFetch((fetchRequest) => match.route.handle(fetchRequest, decodeParams(match)), request, response).catch(
        (error: unknown) => sendError(error, request, response, errorHandling),
      )
      return true
    },
  }
}
