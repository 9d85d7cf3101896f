import { isKeelsonError } from '@keelson/core'

/** `failed` ends as the dead-letter reason `HttpRequestFailed`, and `timeout` as `HttpRequestTimeout`. */
export type DependencyFailure = 'failed' | 'timeout'

/** Says whether an error means that a dependency is down. `undefined` means that the fault is the handler's or the message's. */
export type FailureClassifier = (error: unknown) => DependencyFailure | undefined

interface ErrorShape {
  name?: unknown
  message?: unknown
  code?: unknown
  cause?: unknown
  errors?: unknown
  isAxiosError?: unknown
  response?: { status?: unknown }
  statusCode?: unknown
  isTaskCancelledError?: unknown
  isBrokenCircuitError?: unknown
  isBulkheadRejectedError?: unknown
}

const timeoutCode =
  /^(TIMEOUT|ETIMEDOUT|ESOCKETTIMEDOUT|ABORT_ERR|ERR_CANCELED|ERR_SOCKET_CONNECTION_TIMEOUT|UND_ERR_(\w+_TIMEOUT|ABORTED|ABORT))$/
const networkCode =
  /^(ECONN(REFUSED|RESET|ABORTED)|ENOTFOUND|EAI_(AGAIN|FAIL)|E(HOST|NET)(UNREACH|DOWN)|ENETRESET|EPIPE|EPROTO|EADDRNOTAVAIL|ESERVFAIL|EREFUSED|ERR_NETWORK|UND_ERR_(SOCKET|CLOSED|DESTROYED|PRX_TLS|REQ_RETRY|RES_CONTENT_LENGTH_MISMATCH))$/

/** A dependency that answers 400 or 404 is up, and objects to this one message. One that refuses our credentials refuses all. */
function isOutageStatus(status: unknown): boolean {
  return typeof status !== 'number' || status >= 500 || [401, 403, 408, 429].includes(status)
}

function classifyOne(error: ErrorShape): DependencyFailure | undefined {
  const code = typeof error.code === 'string' ? error.code : ''
  const axiosTimeout = error.isAxiosError === true && code === 'ECONNABORTED'
  if (
    error.name === 'TimeoutError' ||
    error.name === 'AbortError' ||
    error.isTaskCancelledError ||
    axiosTimeout ||
    timeoutCode.test(code)
  ) {
    return 'timeout'
  }
  if (isKeelsonError(error)) return error.kind === 'unavailable' ? 'failed' : undefined
  if (error.isAxiosError) return isOutageStatus(error.response?.status) ? 'failed' : undefined
  if (code.startsWith('UND_ERR_RESPONSE')) return isOutageStatus(error.statusCode) ? 'failed' : undefined
  const failedFetch = error.name === 'TypeError' && (error.message === 'fetch failed' || error.message === 'terminated')
  return failedFetch || networkCode.test(code) || error.isBrokenCircuitError || error.isBulkheadRejectedError
    ? 'failed'
    : undefined
}

function* causeChain(error: unknown, depth: number): Generator<ErrorShape> {
  if (typeof error !== 'object' || error === null || depth === 0) return
  const shape: ErrorShape = error
  yield shape
  yield* causeChain(shape.cause, depth - 1)
  if (error instanceof AggregateError) yield* causeChain(error.errors[0], depth - 1)
}

/**
 * The default classifier. It knows a failed `fetch`, socket and DNS errors, the errors of axios, undici and cockatiel,
 * timeouts and aborts, and Keelson errors of kind `unavailable`, also when they are the `cause` of another error.
 */
export const classifyFailure: FailureClassifier = (error) => {
  const found = [...causeChain(error, 6)].map(classifyOne)
  return found.includes('timeout') ? 'timeout' : found.find(Boolean)
}
