import { isKeelsonError, messageOf, type KeelsonError } from '@keelson/core'
import { messagingError, type Reason } from '../../model/errors.js'

export interface SdkFault {
  name?: string
  code?: unknown
  statusCode?: number
  retryable?: boolean
}

/** The SDK wraps the errors of its attempts in an AggregateError. The last one decides. */
export function lastFault(error: unknown): SdkFault {
  const fault: unknown = error instanceof AggregateError ? error.errors.at(-1) : error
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

/** The SDK's error is not kept as the cause: its HTTP errors carry the request, with the Authorization header. */
export function translateError(error: unknown, operation: string): KeelsonError {
  if (isKeelsonError(error)) return error
  const fault = lastFault(error)
  const reason = reasonOf(fault)
  return messagingError(
    reason,
    `${operation} failed: ${messageOf(fault).replace(/\.?\s*$/, '.')}${advice[reason] ?? ''}`,
  )
}
