import type { IncomingMessage, ServerResponse } from 'node:http'
import { runHandler } from '../drain/exchange.js'
import type { Host } from '../host.js'
import { sendError } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline, type Verdict } from '../http/pipeline.js'
import { serveFetch, type MountedHandler } from '../http/serve-fetch.js'
import { passageKey, routeOf, watchApplication, type ExpressRequest, type Next, type Passage } from './layers.js'

// Node's own types fit both Express 4 and Express 5, whichever typings are installed.
/** Express's middleware, typed without Express. */
export type Middleware = (request: IncomingMessage, response: ServerResponse, next: Next) => void
/** Express's error middleware, typed without Express. */
export type ErrorMiddleware = (error: unknown, request: IncomingMessage, response: ServerResponse, next: Next) => void

/**
 * Goes ahead of any body parser and of authentication. Serves health and the components' routes, and prepares every
 * other request.
 */
export function hostMiddleware(host: Host, options: HttpOptions = {}): Middleware {
  const pipeline = createPipeline('hostMiddleware', host, options)
  let isWatching = false
  return (request: ExpressRequest, response, next) => {
    if (!isWatching) watchApplication(request)
    isWatching = true
    const passage: Passage = (request[passageKey] = { pipeline, mount: { baseUrl: '', pattern: '' } })
    // Request loggers such as pino-http take their id from here.
    const id = pipeline.idOf(request, request.id, response)
    request.id ??= id

    function refuseAfterMiddleware(): void {
      let isRefused = false
      passage.refuse = () => {
        if (!isRefused) pipeline.refuse(request, response)
        isRefused = true
      }
      watchApplication(request)
      // A body that has begun to arrive could be read, so then nothing more may run.
      if (request.readableLength === 0 && !request.complete) next()
      passage.refuse()
    }

    const proceed = (verdict: Verdict): void => {
      if (verdict === 'pass') next()
      else if (verdict === 'too-large') refuseAfterMiddleware()
    }
    pipeline.accept(request, response, proceed, () => routeOf(request, passage))
  }
}

/** Goes last. Answers 404 when no route did, and turns every error into the error body. */
export function errorMiddleware(host: Host): [Middleware, ErrorMiddleware] {
  return [
    (request: ExpressRequest, response, next) => {
      if (request[passageKey]?.refuse) return
      // Express lists a path's methods only once an OPTIONS request has passed every handler.
      if (request.method === 'OPTIONS' || response.headersSent) return next()
      response.statusCode = 404
      response.end()
    },
    (error, request: ExpressRequest, response, _next) => {
      const passage = request[passageKey]
      if (passage?.refuse) passage.refuse()
      else sendError(error, request, response, passage?.pipeline ?? host)
    },
  ]
}

/** Mounts a Fetch handler, which sees the whole URL. It reads the body itself, so it goes ahead of any body parser. */
export function fetchMiddleware(handler: MountedHandler): Middleware {
  return (request: ExpressRequest, response, next) => {
    if (request[passageKey]?.refuse) return
    runHandler(request, () => serveFetch(handler, request, response)).catch((error: unknown) =>
      // Express takes a falsy value, "route" and "router" to mean that nothing went wrong.
      next(error && typeof error === 'object' ? error : new Error(String(error))),
    )
  }
}
