import type { FastifyPluginAsync, FastifyReply } from 'fastify'
import type { Host } from '../host.js'
import { handleError } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline } from '../http/pipeline.js'
import { jsonType, staleHeaders } from '../http/reply-head.js'
import { serveFetch, type MountedHandler } from '../http/serve-fetch.js'

export interface HostPluginOptions extends HttpOptions {
  host: Host
  /** Fastify allows one not-found handler. Pass false to set your own. Default: true. */
  notFoundHandler?: boolean
}

export interface FetchPluginOptions {
  handler: MountedHandler
}

/** Fastify keeps the headers that hooks set, such as CORS, to itself until it sends. */
function passHeadersOn(reply: FastifyReply): void {
  if (reply.raw.headersSent) return
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined) reply.raw.setHeader(name, value)
  }
}

const registerHost: FastifyPluginAsync<HostPluginOptions> = async (
  app,
  { host, notFoundHandler = true, ...options },
) => {
  const pipeline = createPipeline('hostPlugin', host, options)

  app.addHook('onRequest', (request, reply, done) => {
    passHeadersOn(reply)
    if (pipeline.accept(request.raw, reply.raw, () => request.routeOptions.url)) reply.hijack()
    done()
  })

  app.setErrorHandler((error, request, reply) => {
    const answer = handleError(error, request.raw, reply.raw, pipeline)
    if (!answer) return void reply.hijack()
    for (const name of staleHeaders) reply.removeHeader(name)
    // As text, so that a route's response schema cannot strip the body's fields.
    reply.code(answer.status).headers(answer.headers).type(jsonType).send(JSON.stringify(answer.body))
  })

  if (notFoundHandler) app.setNotFoundHandler((_request, reply) => void reply.code(404).send())
}

/** Register it before the routes. Serves health and the components' routes, and answers every error with the error body. */
export const hostPlugin: FastifyPluginAsync<HostPluginOptions> = Object.assign(registerHost, {
  // Fastify's marker for a plugin whose hooks apply to the instance that registers it.
  [Symbol.for('skip-override')]: true,
  [Symbol.for('fastify.display-name')]: '@keelson/host',
})

/** Mounts a Fetch handler at and below the `prefix` given to `register`. It sees the whole URL, and runs after the hooks. */
export const fetchPlugin: FastifyPluginAsync<FetchPluginOptions> = async (app, { handler }) => {
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('*', (_request, _body, done) => done(null))
  for (const path of ['/', '/*']) {
    app.all(path, async (request, reply) => {
      passHeadersOn(reply)
      await serveFetch(handler, request.raw, reply.raw)
      reply.hijack()
    })
  }
}
