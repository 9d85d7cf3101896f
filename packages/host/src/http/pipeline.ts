import { randomUUID } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import { checkOptions, requestState } from '@keelson/core'
import { runHandler } from '../drain/exchange.js'
import { healthRoutes } from '../health/health-routes.js'
import type { Host } from '../host.js'
import { logContext } from '../logging/log-context.js'
import { fillBareResponse } from './bare-response.js'
import { isTooLarge, limitOpenBody, refuseBody } from './body-limit.js'
import { sendError, type ErrorHandling } from './error-handling.js'
import { targetOf } from './fetch-request.js'
import { httpOptionsSchema, type HttpOptions } from './http-options.js'
import { observeRequest } from './observe-request.js'
import { decodeParams, matchRoute, type RouteMatch } from './routes.js'
import { serveFetch } from './serve-fetch.js'

/**
 * What an adapter does next. With `answered` the host is answering, and the application must not. With `too-large` the
 * adapter lets the application add its headers, and calls `refuse` before any handler runs.
 */
export type Verdict = 'pass' | 'answered' | 'too-large'

export interface Pipeline extends ErrorHandling {
  /** The id of a request. The first call settles it: `chosen` by the application, else the caller's, else a new one. */
  idOf(request: IncomingMessage, chosen?: unknown, response?: ServerResponse): string
  /**
   * Prepares a request, and calls `proceed` in its log context. `routeOf` names the application's route once the
   * response has ended.
   */
  accept(
    request: IncomingMessage,
    response: ServerResponse,
    proceed: (verdict: Verdict) => void,
    routeOf?: () => string | undefined,
  ): void
  /** Answers 413. */
  refuse(request: IncomingMessage, response: ServerResponse): void
}

const isPlausibleId = (id: unknown): id is string => typeof id === 'string' && /^[\w.:|=+/@-]{1,128}$/.test(id)
const fitsHeader = (id: unknown): id is string => typeof id === 'string' && /^[ -~]+$/.test(id)

/** Every rule that the adapters share, in terms of Node's own request and response. */
export function createPipeline(subject: string, host: Host, options: HttpOptions): Pipeline {
  const settings = checkOptions(subject, httpOptionsSchema, options)
  const { bodyLimitBytes, errorStatuses, requestIdHeader, healthPath, mapError } = settings
  const errorHandling = { logger: host.logger, mapError }
  const storage = settings.logContext ? logContext() : undefined
  const accessLog = settings.accessLog ? host.logger : undefined

  function idOf(request: IncomingMessage, own?: unknown, response?: ServerResponse): string {
    const state = requestState(request)
    if (state.requestId !== undefined) return state.requestId
    const chosen = response?.getHeader(requestIdHeader) ?? own
    const offered = request.headers[requestIdHeader]
    return (state.requestId = fitsHeader(chosen) ? chosen : isPlausibleId(offered) ? offered : randomUUID())
  }

  function findRoute({ method = 'GET', url = '/' }: IncomingMessage): (RouteMatch & { isProbe?: true }) | undefined {
    const target = targetOf(url)
    if (host.routes.length === 0 && !(healthPath && target.startsWith(healthPath))) return undefined
    const [path = '/'] = target.split('?', 1)
    const probe = healthPath && path.startsWith(healthPath) && matchRoute(healthRoutes(host, healthPath), method, path)
    if (probe) return { ...probe, isProbe: true }
    return matchRoute(host.routes, method, path)
  }

  function judge(request: IncomingMessage, response: ServerResponse, match: RouteMatch | undefined): Verdict {
    if (isTooLarge(request, response, bodyLimitBytes)) return 'too-large'
    limitOpenBody(request, response, bodyLimitBytes)
    if (!match) return 'pass'
    runHandler(request, () =>
      serveFetch((fetchRequest) => match.route.handle(fetchRequest, decodeParams(match)), request, response),
    ).catch((error: unknown) => sendError(error, request, response, errorHandling))
    return 'answered'
  }

  return {
    ...errorHandling,
    idOf,
    refuse: (request, response) => refuseBody(request, response, bodyLimitBytes),
    accept(request, response, proceed, routeOf) {
      const match = findRoute(request)
      const requestId = idOf(request, undefined, response)
      response.setHeader(requestIdHeader, requestId)
      observeRequest(request, response, () => match?.route.path ?? routeOf?.(), match?.isProbe ? undefined : accessLog)
      fillBareResponse(request, response, errorStatuses)
      const run = (): void => proceed(judge(request, response, match))
      if (storage) storage.run({ requestId, traceparent: request.headers.traceparent }, run)
      else run()
    },
  }
}
