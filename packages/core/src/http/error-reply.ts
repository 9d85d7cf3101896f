import { randomUUID } from 'node:crypto'
import { STATUS_CODES } from 'node:http'
import { isKeelsonError, statusOf, type FieldError, type KeelsonError } from '../errors.js'
import { requestState } from './request-state.js'

/** The JSON body of every error response. */
export interface ErrorBody {
  timestamp: string
  message: string
  requestId: string
  code: string
  /** Present on 422. */
  validationErrors?: readonly FieldError[]
}

/** The HTTP answer to an error, in a form that any framework can send. */
export interface ErrorReply {
  status: number
  headers: Readonly<Record<string, string>>
  body: ErrorBody
}

/** The reply for a bare status, such as 404 with the message `Not Found` and the code `NOT_FOUND`. */
export function statusReply(status: number, request: object): ErrorReply {
  const message = STATUS_CODES[status] ?? 'Error'
  const requestId = (requestState(request).requestId ??= randomUUID())
  const code = message.toUpperCase().replace(/[^A-Z]+/g, '_')
  const body: ErrorBody = { timestamp: new Date().toISOString(), message, requestId, code }
  if (status === 422) body.validationErrors = []
  return { status, headers: {}, body }
}

/**
 * The reply for a thrown error. Only a Keelson error chooses its status: anything else is a plain 500, because the
 * `status` of an HTTP client's error is what a dependency told us, not what our caller did.
 */
export function errorReply(error: unknown, request: object): ErrorReply {
  if (!isKeelsonError(error)) return statusReply(500, request)
  const { status, body } = statusReply(statusOf(error), request)
  body.code = error.code
  if (error.expose ?? status < 500) body.message = error.message
  if (status === 422) body.validationErrors = fieldErrorsOf(error)
  return { status, headers: error.headers ?? {}, body }
}

/** {@link errorReply} for a Fetch handler. */
export function errorResponse(error: unknown, request: Request): Response {
  const { status, headers, body } = errorReply(error, request)
  return Response.json(body, { status, headers })
}

function fieldErrorsOf({ fieldErrors = [] }: KeelsonError & { fieldErrors?: readonly FieldError[] }): FieldError[] {
  return fieldErrors.map(({ field, validationMessage, code }) => ({ field, validationMessage, ...(code && { code }) }))
}
