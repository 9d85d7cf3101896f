import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Host } from '../host.js'
import { sendError } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline, type Pipeline } from '../http/pipeline.js'
import { serveFetch, type MountedHandler } from '../http/serve-fetch.js'

// Node's own types fit both Express 4 and Express 5, whichever typings are installed.
type Next = (error?: unknown) => void
export type Middleware = (request: IncomingMessage, response: ServerResponse, next: Next) => void
export type ErrorMiddleware = (error: unknown, request: IncomingMessage, response: ServerResponse, next: Next) => void

const pipelines = new WeakMap<IncomingMessage, Pipeline>()

function routeOf({ route }: IncomingMessage & { route?: { path: unknown } }): string | undefined {
  // `baseUrl` is left out: it holds the values of a mount path's parameters, and each would start a time series.
  return route && String(route.path)
}

/** Goes first, ahead of any body parser. Serves health and the components' routes, and prepares every other request. */
export function hostMiddleware(host: Host, options: HttpOptions = {}): Middleware {
  const pipeline = createPipeline('hostMiddleware', host, options)
  return (request, response, next) => {
    pipelines.set(request, pipeline)
    if (!pipeline.accept(request, response, () => routeOf(request))) next()
  }
}

/** Goes last. Answers 404 when no route did, and turns every error into the error body. */
export function errorMiddleware(host: Host): [Middleware, ErrorMiddleware] {
  return [
    (request, response, next) => {
      // Express lists a path's methods only once an OPTIONS request has passed every handler.
      if (request.method === 'OPTIONS' || response.headersSent) return next()
      response.statusCode = 404
      response.end()
    },
    (error, request, response, _next) => sendError(error, request, response, pipelines.get(request) ?? host),
  ]
}

/** Mounts a Fetch handler, which sees the whole URL. It reads the body itself, so it goes ahead of any body parser. */
export function fetchMiddleware(handler: MountedHandler): Middleware {
  return (request, response, next) => {
    serveFetch(handler, request, response).catch((error: unknown) =>
      // Express takes a falsy value, "route" and "router" to mean that nothing went wrong.
      next(error && typeof error === 'object' ? error : new Error(String(error))),
    )
  }
}
