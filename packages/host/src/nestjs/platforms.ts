import type { IncomingMessage, ServerResponse } from 'node:http'
import { KeelsonError } from '@keelson/core'
import type { AbstractHttpAdapter } from '@nestjs/core'
import type { FastifyInstance, FastifyReply } from 'fastify'
import { errorMiddleware, hostMiddleware } from '../express/middleware.js'
import { addPipelineHooks, replyWithError } from '../fastify/plugins.js'
import type { Host } from '../host.js'
import { sendError } from '../http/error-handling.js'
import type { HttpOptions } from '../http/http-options.js'
import { createPipeline } from '../http/pipeline.js'

/** Takes the request and response as the platform gives them to a filter. */
export type SendError = (error: unknown, request: unknown, response: unknown) => void

interface ExpressApplication {
  use(middleware: unknown): unknown
  router: { stack: { name: string; route?: unknown }[] }
}

function connectExpress(app: ExpressApplication, host: Host, options: HttpOptions): SendError {
  app.use(hostMiddleware(host, options))
  // Nest has added its body parsers by now, and the host must come first. It yields only to CORS, which a browser needs
  // on the components' routes too.
  const { stack } = app.router
  const corsAt = stack.findIndex(({ name }) => name === 'corsMiddleware')
  const isCorsFirst = stack.slice(0, corsAt + 1).every(({ name, route }) => !route && !name.endsWith('Parser'))
  stack.splice(isCorsFirst ? corsAt + 1 : 0, 0, ...stack.splice(-1))
  const [, onError] = errorMiddleware(host)
  return (error, request, response) => onError(error, request as IncomingMessage, response as ServerResponse, () => {})
}

function connectFastify(app: FastifyInstance, host: Host, options: HttpOptions): SendError {
  const pipeline = createPipeline('HostModule.forRoot', host, options)
  addPipelineHooks(app, pipeline)
  return (error, request, response) => {
    const reply = response as FastifyReply | ServerResponse
    // Nest's middleware gets Node's own objects.
    if ('raw' in reply) replyWithError(error, reply, pipeline)
    else sendError(error, request as IncomingMessage, reply, pipeline)
  }
}

/** Puts the application's requests through the host, and gives the platform's way to answer with an error. */
export function connectPlatform(adapter: AbstractHttpAdapter, host: Host, options: HttpOptions): SendError {
  const type = adapter.getType()
  if (type === 'express') return connectExpress(adapter.getInstance(), host, options)
  if (type === 'fastify') return connectFastify(adapter.getInstance(), host, options)
  throw new KeelsonError(`HostModule runs on Express or Fastify, but this application is on ${type}`, {
    code: 'HOST_START_FAILED',
    kind: 'internal',
  })
}
