import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http'
import { runHandler } from '../drain/exchange.js'
import type { Host } from '../host.js'
import { sendError } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline } from '../http/pipeline.js'
import { serveFetch, type MountedHandler } from '../http/serve-fetch.js'

/** A node:http request listener, which may throw or reject. */
export type Listener = (request: IncomingMessage, response: ServerResponse) => unknown

const notFound: Listener = (_request, response) => response.writeHead(404).end()

/** Serves health and the components' routes, hands every other request to `listener`, and answers for what that throws. */
export function hostListener(host: Host, listener: Listener = notFound, options: HttpOptions = {}): RequestListener {
  const pipeline = createPipeline('hostListener', host, options)
  return (request, response) => {
    pipeline.accept(request, response, (verdict) => {
      if (verdict === 'too-large') pipeline.refuse(request, response)
      if (verdict !== 'pass') return
      new Promise((resolve) => resolve(runHandler(request, () => listener(request, response)))).catch(
        (error: unknown) => sendError(error, request, response, pipeline),
      )
    })
  }
}

/** Turns a Fetch handler into a listener for {@link hostListener}. It rejects with what the handler throws. */
export function fetchListener(
  handler: MountedHandler,
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  return (request, response) => serveFetch(handler, request, response)
}
