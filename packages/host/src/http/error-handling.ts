import type { IncomingMessage, ServerResponse } from 'node:http'
import { errorReply, isError, isKeelsonError, type ErrorReply, type Logger } from '@keelson/core'
import { loggableError } from '../loggable-error.js'
import { pathOf } from './fetch-request.js'
import { fromFrameworkError } from './framework-errors.js'
import type { HttpOptions } from './http-options.js'
import { observeFailure } from './observe-request.js'
import { cutShort, isDestroyed } from './protocol.js'
import { setReplyHead } from './reply-head.js'

export interface ErrorHandling extends Pick<HttpOptions, 'mapError'> {
  logger: Logger
}

const disconnectCodes: unknown[] = ['ECONNRESET', 'ECONNABORTED', 'ERR_STREAM_PREMATURE_CLOSE']

/** Logs an error and chooses its reply. When it is too late for one, it cuts the response short and returns undefined. */
export function handleError(
  thrown: unknown,
  request: IncomingMessage,
  response: ServerResponse,
  { logger, mapError }: ErrorHandling,
): ErrorReply | undefined {
  const error = translate(thrown, mapError)
  const reply = errorReply(isKeelsonError(error) ? error : (chosenStatus(error, response) ?? error), request)
  const isGone = isDestroyed(response) || request.socket?.destroyed
  const isOurFault = reply.status >= 500 && !(isGone && isDisconnect(error))
  const path = pathOf(request)
  const fields = { requestId: reply.body.requestId, method: request.method, path, status: reply.status }
  if (isOurFault) {
    const err = loggableError(error)
    observeFailure(request, err)
    logger.error({ ...fields, err }, 'Request failed')
  } else {
    logger.debug({ ...fields, code: reply.body.code }, isGone ? 'Request abandoned' : 'Request refused')
  }

  if (!isGone && !response.headersSent) return reply
  // Ending it normally would pass half a body off as the whole.
  if (!response.writableEnded) cutShort(request, response)
  return undefined
}

/** Answers with the reply for an error. It never throws. */
export function sendError(
  error: unknown,
  request: IncomingMessage,
  response: ServerResponse,
  handling: ErrorHandling,
): void {
  const reply = handleError(error, request, response, handling)
  if (!reply) return
  try {
    response.end(setReplyHead(response, reply))
  } catch (fault) {
    // The error's own headers or status were not valid HTTP.
    const fallback = handleError(fault, request, response, { logger: handling.logger })
    if (fallback) response.end(setReplyHead(response, fallback))
  }
}

export function translate(thrown: unknown, mapError: ErrorHandling['mapError']): unknown {
  try {
    return mapError?.(thrown) ?? thrown
  } catch (fault) {
    return fault
  }
}

function chosenStatus(error: unknown, response: ServerResponse): unknown {
  try {
    return fromFrameworkError(error, response)
  } catch {
    // A getter of the error threw.
    return undefined
  }
}

function isDisconnect(error: unknown): boolean {
  return isError(error) && (error.name === 'AbortError' || ('code' in error && disconnectCodes.includes(error.code)))
}
