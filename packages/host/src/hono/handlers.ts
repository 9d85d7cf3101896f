import { errorReply, isError, requestState, statusReply, type ErrorReply, type Logger } from '@keelson/core'
import type { Context } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { handleError, translate, type ErrorHandling } from '../http/error-handling.js'
import { withStatus } from '../http/framework-errors.js'
import { staleHeaders } from '../http/reply-head.js'
import { loggableError } from '../loggable-error.js'
import { handlingKey, type Bindings } from './listener.js'

/** Where errors are logged, and how foreign ones are read. The host itself fits. */
export interface ErrorHandlerOptions {
  logger: Logger
  /** Turns another library's error into a Keelson error. Default: that of `honoListener`. */
  mapError?: (error: unknown) => Error | undefined
}

/** Hono knows its own exception by this method too, and not by its class. */
interface HonoException extends Error {
  status: number
  res?: Response
  getResponse(): Response
}

const isHonoException = (error: unknown): error is HonoException =>
  isError(error) && 'getResponse' in error && 'status' in error && 'res' in error

const mapHonoException = (error: unknown): Error | undefined =>
  isHonoException(error) ? withStatus(error, error.status, error.status < 500 && error.message !== '') : undefined

function bindingsOf(context: Context): Bindings | undefined {
  const env = context.env as Bindings | undefined
  return env?.[handlingKey] && env
}

/** The request, with the id that Hono's own `requestId` middleware gave, unless it has one. */
function identify(context: Context): Request {
  const id: unknown = context.get('requestId')
  if (typeof id === 'string') requestState(context.req.raw).requestId ??= id
  return context.req.raw
}

/** For an app that another server runs, or `app.request` in a test. */
function handleAlone(thrown: unknown, context: Context, { logger, mapError }: ErrorHandling): ErrorReply {
  const error = translate(thrown, mapError)
  const reply = errorReply(error, identify(context))
  const { method, path } = context.req
  const fields = { requestId: reply.body.requestId, method, path, status: reply.status }
  if (reply.status >= 500) logger.error({ ...fields, err: loggableError(error) }, 'Request failed')
  else logger.debug({ ...fields, code: reply.body.code }, 'Request refused')
  return reply
}

function respond(context: Context, { status, headers, body }: ErrorReply): Response {
  for (const name of staleHeaders) context.header(name, undefined)
  return context.json(body, status as ContentfulStatusCode, headers)
}

/**
 * For `app.onError`. Answers with the error body, and logs each failure of the service. An `HTTPException` keeps its
 * status, and one that carries a response is sent as it is.
 */
export function errorHandler({
  logger,
  mapError,
}: ErrorHandlerOptions): (error: unknown, context: Context) => Response {
  return (error, context) => {
    if (isHonoException(error) && (error.res || error.status < 400)) {
      const response = error.getResponse()
      return context.newResponse(response.body, response)
    }
    const bindings = bindingsOf(context)
    const own = mapError ?? bindings?.[handlingKey].mapError
    const handling = { logger, mapError: (thrown: unknown) => own?.(thrown) ?? mapHonoException(thrown) }
    if (!bindings) return respond(context, handleAlone(error, context, handling))
    const reply = handleError(error, bindings.incoming, bindings.outgoing, handling)
    // With no reply the client has gone, and nothing is sent.
    return reply ? respond(context, reply) : context.body(null, 500)
  }
}

/** For `app.notFound`. Answers 404 with the error body. */
export function notFoundHandler(context: Context): Response {
  // The listener fills a bare response, as far as its `errorStatuses` say.
  return bindingsOf(context) ? context.body(null, 404) : respond(context, statusReply(404, identify(context)))
}
