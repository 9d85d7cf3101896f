import { errorReply, KeelsonError, type Logger } from '@keelson/core'
import { HttpException, type ExceptionFilter } from '@nestjs/common'
import { BaseExceptionFilter, type AbstractHttpAdapter } from '@nestjs/core'
import { withStatus } from '../http/framework-errors.js'
import { loggableError } from '../loggable-error.js'
import type { SendError } from './platforms.js'

const standardFields = ['statusCode', 'message', 'error', 'errorCode']

/** Whether the application chose the whole answer, as Terminus does for its report. */
function hasOwnAnswer(exception: HttpException): boolean {
  if (exception.getStatus() < 400) return true
  const body: unknown = exception.getResponse()
  if (typeof body !== 'object' || body === null) return false
  const { message } = body as { message?: unknown }
  const isText = [message].flat().every((part) => typeof part === 'string')
  return !isText || Object.keys(body).some((field) => !standardFields.includes(field))
}

/** The Keelson form of one of Nest's exceptions, with its status. Nest's own pipes give a list of messages. */
export function mapHttpException(error: unknown): Error | undefined {
  if (!(error instanceof HttpException)) return undefined
  const status = error.getStatus()
  const { message, errorCode } = Object(error.getResponse()) as { message?: unknown; errorCode?: unknown }
  const chosenCode: unknown = errorCode ?? Reflect.get(error, 'errorCode')
  const { code, kind } = withStatus(error, status, false)
  return new KeelsonError(Array.isArray(message) ? message.join('; ') : error.message, {
    code: typeof chosenCode === 'string' ? chosenCode : code,
    kind,
    status,
    cause: error,
  })
}

/** Answers every error of an HTTP request with the error body. */
export function errorFilter(adapter: AbstractHttpAdapter, sendError: SendError, logger: Logger): ExceptionFilter {
  const nestsOwn = new BaseExceptionFilter(adapter)
  // Its message repeats the whole URL, with any token in the query.
  const isNoRoute = (error: HttpException, request: unknown): boolean =>
    error.getStatus() === 404 &&
    error.message === `Cannot ${adapter.getRequestMethod(request)} ${adapter.getRequestUrl(request)}`

  return {
    catch(error: unknown, context) {
      if (context.getType() !== 'http') {
        // GraphQL and the other transports have error formats of their own.
        const isRefusal = error instanceof HttpException || errorReply(error, {}).status < 500
        if (!isRefusal) logger.error({ err: loggableError(error) }, 'Request failed')
        throw error
      }
      const [request, response] = context.getArgs<unknown[]>()
      if (!(error instanceof HttpException)) sendError(error, request, response)
      else if (isNoRoute(error, request)) adapter.reply(response, undefined, 404)
      else if (hasOwnAnswer(error)) nestsOwn.catch(error, context)
      else sendError(error, request, response)
    },
  }
}
