import { STATUS_CODES, type ServerResponse } from 'node:http'
import { isError, KeelsonError, messageOf } from '@keelson/core'

interface Marks extends Error {
  status?: unknown
  statusCode?: unknown
  expose?: unknown
  code?: unknown
  headers?: Record<string, string>
}

const isErrorStatus = (status: unknown): status is number =>
  typeof status === 'number' && Number.isInteger(status) && status >= 400 && status <= 599

/** The Keelson form of an error with this status. Its code is the name of the status. */
export function withStatus(error: unknown, status: number, expose: boolean, headers?: Marks['headers']): KeelsonError {
  return new KeelsonError(messageOf(error), {
    code: (STATUS_CODES[status] ?? 'Error').toUpperCase().replace(/[^A-Z]+/g, '_'),
    kind: status < 500 ? 'invalid' : 'internal',
    status,
    expose,
    headers,
  })
}

/** The status of an error that is known to speak of this request, and not of one that we made. */
function ownStatus(error: Marks, response: ServerResponse): unknown {
  const { name, status, statusCode, expose, code } = error
  if (name === 'MulterError') return /^LIMIT_(?!UNEXPECTED)/.test(String(code)) ? 413 : 400
  const isOwn =
    // body-parser, serve-static and @fastify/sensible all throw through http-errors.
    (typeof expose === 'boolean' && status === statusCode) ||
    (typeof code === 'string' && code.startsWith('FST_')) ||
    (name === 'URIError' && (statusCode ?? status) === 400) ||
    // express-jwt
    (name === 'UnauthorizedError' && 'inner' in error) ||
    // A rate limiter throws a plain error, after it has told the response when to come back.
    ((statusCode === 429 || statusCode === 403) && response.hasHeader('retry-after'))
  return isOwn ? (statusCode ?? status) : undefined
}

/**
 * The Keelson form of an error whose status the application or its framework chose, or undefined for any other error. A
 * status on the error alone proves nothing: on an HTTP client's error it is what a dependency told us.
 */
export function fromFrameworkError(error: unknown, response: ServerResponse): KeelsonError | undefined {
  if (isError(error)) {
    const { expose, headers } = error as Marks
    const status = ownStatus(error, response)
    if (isErrorStatus(status)) return withStatus(error, status, status < 500 && expose !== false, headers)
  }
  const chosen = response.statusCode
  return isErrorStatus(chosen) && !response.headersSent ? withStatus(error, chosen, false) : undefined
}
