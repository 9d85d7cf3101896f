import { isError, isKeelsonError, messageOf, type KeelsonError } from '@keelson/core'
import { hasReason, messagingError, type Reason } from '../../model/errors.js'

export interface SdkFault {
  name?: string
  code?: unknown
  statusCode?: number
  retryable?: boolean
}

/** The SDK wraps the errors of its attempts in an AggregateError. The last one decides. */
export function lastFault(error: unknown): SdkFault {
  const fault: unknown =
    isError(error) && 'errors' in error && Array.isArray(error.errors) ? error.errors.at(-1) : error
  return typeof fault === 'object' && fault !== null ? fault : { code: fault }
}

const reasonByCode: Readonly<Record<string, Reason>> = {
  MessagingEntityNotFound: 'ENTITY_NOT_FOUND',
  MessageEntityNotFoundError: 'ENTITY_NOT_FOUND',
  MessageSizeExceeded: 'MESSAGE_TOO_LARGE',
  MessageNotFound: 'MESSAGE_NOT_FOUND',
  MessageLockLost: 'LOCK_LOST',
  SessionLockLost: 'LOCK_LOST',
  UnauthorizedAccess: 'UNAUTHORIZED',
  MessagingEntityDisabled: 'UNAVAILABLE',
  QuotaExceeded: 'UNAVAILABLE',
  ServiceBusy: 'UNAVAILABLE',
  ServiceTimeout: 'UNAVAILABLE',
  ServiceCommunicationProblem: 'UNAVAILABLE',
  SessionCannotBeLocked: 'UNAVAILABLE',
}

const advice: Partial<Record<Reason, string>> = {
  ENTITY_NOT_FOUND: " Check the name, or create it with topology: 'provision'.",
  UNAUTHORIZED: ' Check the key, or the role that the identity has on the namespace.',
}

function reasonOf({ name = '', code, statusCode = 0, retryable }: SdkFault): Reason {
  const known = reasonByCode[String(code)]
  if (known) return known
  if (statusCode === 401 || statusCode === 403 || /Credential|Authentication/.test(name)) return 'UNAUTHORIZED'
  if (statusCode === 404) return 'ENTITY_NOT_FOUND'
  const transient =
    retryable || statusCode === 429 || statusCode >= 500 || /^(E[A-Z_]+|REQUEST_SEND_ERROR)$/.test(String(code))
  return transient ? 'UNAVAILABLE' : 'REJECTED'
}

/** These are unavailable until a person acts, so waiting for them would only delay the news. */
const lastingCode = /^(MessagingEntityDisabled|QuotaExceeded)$|CERT|^UNABLE_TO_/
const lasting = new WeakSet<object>()

/** Whether the same call may succeed in a moment. */
export function isTransient(error: KeelsonError): boolean {
  return hasReason(error, 'UNAVAILABLE') && !lasting.has(error)
}

function noteLasting(error: KeelsonError, { code }: SdkFault): KeelsonError {
  if (lastingCode.test(String(code))) lasting.add(error)
  return error
}

/** An AMQP error has no `message`, and a WebSocket's event holds its error. */
function describeCause(cause: unknown): string {
  const { condition, description, message } = lastFault(cause) as Record<string, string | undefined>
  if (condition) return `: ${description ?? 'closed by the broker'} (${condition})`
  return message || isError(cause) ? `: ${messageOf(cause)}` : ''
}

export function connectionLost(host: string, cause: unknown): KeelsonError {
  const error = messagingError('UNAVAILABLE', `No connection to Service Bus at ${host}${describeCause(cause)}`)
  return noteLasting(error, lastFault((cause as { error?: unknown } | undefined)?.error ?? cause))
}

/** Whatever the broker says as it ends a link, attaching again shows whether it still holds. Only a size cannot change. */
export function linkLost(cause: { condition?: string } | undefined): KeelsonError {
  const reason = cause?.condition === 'amqp:link:message-size-exceeded' ? 'MESSAGE_TOO_LARGE' : 'UNAVAILABLE'
  return messagingError(reason, `Service Bus closed the link${describeCause(cause)}`)
}

/** The SDK's error is not kept as the cause: its HTTP errors carry the request, with the Authorization header. */
export function translateError(error: unknown, operation: string): KeelsonError {
  if (isKeelsonError(error)) return error
  const fault = lastFault(error)
  const reason = reasonOf(fault)
  const translated = messagingError(
    reason,
    `${operation} failed: ${messageOf(fault).replace(/\.?\s*$/, '.')}${advice[reason] ?? ''}`,
  )
  return noteLasting(translated, fault)
}
