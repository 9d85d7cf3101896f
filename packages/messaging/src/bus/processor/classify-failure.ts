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
  response?: { status?: unknown; statusCode?: unknown }
  statusCode?: unknown
  status?: unknown
  $metadata?: { httpStatusCode?: unknown }
  details?: unknown
  metadata?: unknown
  severity?: unknown
  isTaskCancelledError?: unknown
  isBrokenCircuitError?: unknown
  isBulkheadRejectedError?: unknown
}

const timeoutCode =
  /^(TIMEOUT|ETIMEDOUT|ESOCKETTIMEDOUT|ABORT_ERR|ERR_CANCELED|ERR_SOCKET_CONNECTION_TIMEOUT|UND_ERR_(\w+_TIMEOUT|ABORTED|ABORT))$/
const networkCode =
  /^(ECONN(REFUSED|RESET|ABORTED)|ENOTFOUND|EAI_(AGAIN|FAIL)|E(HOST|NET)(UNREACH|DOWN)|ENETRESET|EPIPE|EPROTO|EADDRNOTAVAIL|ESERVFAIL|EREFUSED|ERR_NETWORK|UND_ERR_(SOCKET|CLOSED|DESTROYED|PRX_TLS|REQ_RETRY|RES_CONTENT_LENGTH_MISMATCH))$/

/** Azure's HTTP clients, and its AMQP clients for Service Bus and Event Hubs. */
const azureCode =
  /^(REQUEST_SEND_ERROR|ServiceBusy|ServerBusyError|ServiceCommunication(Problem|Error)|ServiceUnavailableError)$/
const azureTimeoutCode = /^(ServiceTimeout|OperationTimeoutError)$/
const azureName = /^(CredentialUnavailable|AggregateAuthentication|Authentication(Required)?)Error$/

/** SQLSTATE: no connection, credentials refused, resources exhausted, shutting down, a system error, or a read-only standby. */
const postgresState = /^(08(?!P01)\w{3}|28\w{3}|53\w{3}|57P0\d|58\w{3}|25006)$/
/** pg gives these no code. */
const postgresText = /^(Connection terminated|Client has encountered a connection error)/
const postgresTimeoutText =
  /^(timeout exceeded when trying to connect|timeout expired|Query read timeout|Connection terminated due to connection timeout)$/

/** DEADLINE_EXCEEDED, and the statuses that match those of HTTP below. */
const grpcFailures: Readonly<Record<number, DependencyFailure>> = {
  4: 'timeout',
  7: 'failed',
  8: 'failed',
  13: 'failed',
  14: 'failed',
  16: 'failed',
}

/** A dependency that answers 400 or 404 is up, and objects to this one message. One that refuses our credentials refuses all. */
function isOutageStatus(status: unknown): boolean {
  return typeof status !== 'number' || status >= 500 || [401, 403, 408, 429].includes(status)
}

function httpStatusOf(error: ErrorShape): number | undefined {
  const { statusCode, status, response, $metadata, code } = error
  return [statusCode, status, response?.statusCode, response?.status, $metadata?.httpStatusCode, code].find(
    (value): value is number => typeof value === 'number' && value >= 400 && value < 600,
  )
}

function classifyDriver(error: ErrorShape, code: string): DependencyFailure | undefined {
  const message = typeof error.message === 'string' ? error.message : ''
  if (typeof error.code === 'number' && typeof error.details === 'string' && error.metadata)
    return grpcFailures[error.code]
  if (typeof error.severity === 'string' && code === '57014') return 'timeout'
  if (azureTimeoutCode.test(code) || postgresTimeoutText.test(message)) return 'timeout'
  const postgres = (typeof error.severity === 'string' && postgresState.test(code)) || postgresText.test(message)
  const azure = azureCode.test(code) || (typeof error.name === 'string' && azureName.test(error.name))
  return postgres || azure ? 'failed' : undefined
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
  const status = httpStatusOf(error)
  if (status !== undefined && isOutageStatus(status)) return 'failed'
  const failedFetch = error.name === 'TypeError' && (error.message === 'fetch failed' || error.message === 'terminated')
  return failedFetch || networkCode.test(code) || error.isBrokenCircuitError || error.isBulkheadRejectedError
    ? 'failed'
    : classifyDriver(error, code)
}

function* causeChain(error: unknown, depth: number): Generator<ErrorShape> {
  if (typeof error !== 'object' || error === null || depth === 0) return
  const shape: ErrorShape = error
  yield shape
  yield* causeChain(shape.cause, depth - 1)
  if (shape.name === 'AggregateError' && Array.isArray(shape.errors)) yield* causeChain(shape.errors[0], depth - 1)
}

/**
 * The default classifier. It knows a failed `fetch`, socket and DNS errors, an HTTP status on any error, the errors
 * of axios, undici, cockatiel, Azure's SDKs, pg and gRPC, timeouts and aborts, and Keelson errors of kind `unavailable`, also when they are the `cause` of another error.
 */
export const classifyFailure: FailureClassifier = (error) => {
  const found = [...causeChain(error, 6)].map(classifyOne)
  return found.includes('timeout') ? 'timeout' : found.find(Boolean)
}
