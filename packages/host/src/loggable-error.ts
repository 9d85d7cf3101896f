import { messageOf } from '@keelson/core'

const keptFields = ['name', 'stack', 'code', 'status', 'statusCode']
const deepestCause = 5

/**
 * A copy of an error that holds only what describes it. An HTTP client's error also carries the request that failed,
 * `Authorization` header included, and pino would print all of it.
 */
export function loggableError(error: unknown, depth = 0): Error {
  const copy = new Error(messageOf(error))
  copy.stack = copy.message
  if (typeof error !== 'object' || error === null) return copy
  for (const field of keptFields) {
    const value: unknown = Reflect.get(error, field)
    if (typeof value === 'string' || typeof value === 'number') Reflect.set(copy, field, value)
  }
  if ('cause' in error && error.cause != null && depth < deepestCause)
    copy.cause = loggableError(error.cause, depth + 1)
  return copy
}
