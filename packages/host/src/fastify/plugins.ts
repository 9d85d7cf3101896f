import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify'
import { runHandler } from '../drain/exchange.js'
import type { Host } from '../host.js'
import { handleError, type ErrorHandling } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline, type Pipeline, type Verdict } from '../http/pipeline.js'
import { jsonType, staleHeaders } from '../http/reply-head.js'
import { serveFetch, type MountedHandler } from '../http/serve-fetch.js'

export interface HostPluginOptions extends HttpOptions {
  host: Host
  /** Fastify allows one not-found handler. Pass false to set your own. Default: true. */
  notFoundHandler?: boolean
}

/** The Fetch handler to mount in Fastify. */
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

/** The id that the application's `genReqId` gave. Fastify's own counter is no choice, and repeats in every replica. */
function chosenId(id: unknown): string | undefined {
  if (typeof id === 'number') return String(id)
  return typeof id === 'string' && !/^req-[\da-z]{1,6}$/.test(id) ? id : undefined
}

/** Puts every request of the instance through the pipeline. */
export function addPipelineHooks(app: FastifyInstance, pipeline: Pipeline): void {
  const tooLarge = new WeakSet<object>()

  // Fastify makes the request's logger, and writes its first line, before any hook runs.
  const { childLoggerFactory } = app
  app.setChildLoggerFactory(function (this: FastifyInstance, logger, bindings, loggerOptions, raw) {
    const label = Object.keys(bindings)[0] ?? 'reqId'
    const own = Object.assign({}, bindings)
    own[label] = pipeline.idOf(raw, chosenId(bindings[label]))
    return childLoggerFactory.call(this, logger, own, loggerOptions, raw)
  })

  app.addHook('onRoute', (route) => {
    const { handler } = route
    route.handler = function (...args) {
      // A plugin may call it with something else first, as @fastify/websocket does with its socket.
      const { raw } = (args[0] as Partial<FastifyRequest> | undefined) ?? {}
      return raw ? runHandler(raw, () => handler.apply(this, args)) : handler.apply(this, args)
    }
  })

  app.addHook('onRequest', (request, reply, done) => {
    passHeadersOn(reply)
    const chosen = chosenId(request.id)
    const id = pipeline.idOf(request.raw, chosen)
    if (chosen === undefined) request.id = id
    const proceed = (verdict: Verdict): void => {
      if (verdict === 'answered') reply.hijack()
      else if (verdict === 'too-large') tooLarge.add(request)
      done()
    }
    pipeline.accept(request.raw, reply.raw, proceed, () => request.routeOptions.url)
  })

  // After every `onRequest` hook, which is where CORS and security headers are set.
  app.addHook('preParsing', (request, reply, _payload, done) => {
    if (tooLarge.has(request)) {
      passHeadersOn(reply)
      pipeline.refuse(request.raw, reply.hijack().raw)
    }
    done()
  })
}

/** Answers with the reply for an error, through Fastify's own hooks. */
export function replyWithError(error: unknown, reply: FastifyReply, handling: ErrorHandling): void {
  passHeadersOn(reply)
  const answer = handleError(error, reply.request.raw, reply.raw, handling)
  if (!answer) return void reply.hijack()
  for (const name of staleHeaders) reply.removeHeader(name)
  // As text, so that a route's response schema cannot strip the body's fields.
  reply.code(answer.status).headers(answer.headers).type(jsonType).send(JSON.stringify(answer.body))
}

const registerHost: FastifyPluginAsync<HostPluginOptions> = async (
  app,
  { host, notFoundHandler = true, ...options },
) => {
  const pipeline = createPipeline('hostPlugin', host, options)
  addPipelineHooks(app, pipeline)
  app.setErrorHandler((error, _request, reply) => replyWithError(error, reply, pipeline))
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
