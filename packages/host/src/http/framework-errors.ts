import { STATUS_CODES } from 'node:http'
import { isError, KeelsonError } from '@keelson/core'

interface Marks {
  status?: unknown
  statusCode?: unknown
  expose?: unknown
  code?: unknown
  headers?: Record<string, string>
}

/**
 * The Keelson form of an error by which a framework refuses a request, or undefined for any other error. A status alone
 * proves nothing: on an HTTP client's error it is what a dependency told us.
 */
export function fromFrameworkError(error: unknown): KeelsonError | undefined {
  if (!isError(error)) return undefined
  const { status, statusCode, expose, code, headers } = error as Marks
  const clientStatus = statusCode ?? status
  if (typeof clientStatus !== 'number' || clientStatus < 400 || clientStatus > 499) return undefined

  // body-parser, serve-static and @fastify/sensible all throw through http-errors.
  const isHttpError = typeof expose === 'boolean' && status === statusCode
  const isFastifyError = typeof code === 'string' && code.startsWith('FST_')
  const isUndecodablePath = error instanceof URIError && clientStatus === 400
  if (!isHttpError && !isFastifyError && !isUndecodablePath) return undefined

  return new KeelsonError(error.message, {
    code: (STATUS_CODES[clientStatus] ?? 'Error').toUpperCase().replace(/[^A-Z]+/g, '_'),
    kind: 'invalid',
    status: clientStatus,
    expose: expose !== false,
    headers,
  })
}
