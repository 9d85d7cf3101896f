import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import type { Env, Hono, Schema } from 'hono'
import { runHandler } from '../drain/exchange.js'
import type { Host } from '../host.js'
import { sendError, type ErrorHandling } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline } from '../http/pipeline.js'
import { serveFetch } from '../http/serve-fetch.js'

export const handlingKey = Symbol.for('keelson.host.error-handling')

/** Hono's `c.env`. The two names are those of @hono/node-server, whose helpers read them. */
export interface Bindings {
  incoming: IncomingMessage
  outgoing: ServerResponse
  [handlingKey]: ErrorHandling
}

/** The pattern of the first route that is no middleware. Hono itself tells the two apart by their `next` parameter. */
function routeOf<E extends Env, S extends Schema, Base extends string>(
  app: Hono<E, S, Base>,
  request: Request,
): string | undefined {
  const [matches] = app.router.match(request.method === 'HEAD' ? 'GET' : request.method, app.getPath(request))
  const routes = matches.map(([[, route]]) => route)
  return routes.find(({ method, handler }) => method !== 'ALL' || handler.length < 2)?.path
}

/**
 * Serves a Hono app on Node, for `listen`: with health, the components' routes, request ids, the request metric, the body
 * limit and the drain. Give the app `errorHandler` and `notFoundHandler` too.
 */
export function honoListener<E extends Env, S extends Schema, Base extends string>(
  host: Host,
  app: Hono<E, S, Base>,
  options: HttpOptions = {},
): RequestListener {
  const pipeline = createPipeline('honoListener', host, options)
  return (incoming, outgoing) => {
    const bindings: Bindings = { incoming, outgoing, [handlingKey]: pipeline }
    let route: string | undefined
    function handle(request: Request): Response | Promise<Response> {
      route = routeOf(app, request)
      return app.fetch(request, bindings)
    }
    pipeline.accept(
      incoming,
      outgoing,
      (verdict) => {
        if (verdict === 'too-large') pipeline.refuse(incoming, outgoing)
        if (verdict !== 'pass') return
        runHandler(incoming, () => serveFetch(handle, incoming, outgoing)).catch((error: unknown) =>
          sendError(error, incoming, outgoing, pipeline),
        )
      },
      () => route,
    )
  }
}
