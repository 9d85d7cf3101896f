import { codeOf, isError, isKeelsonError, messageOf, type KeelsonError } from '@keelson/core'
import { outboxError } from '../errors.js'

/**
 * SQLSTATEs that say nothing about the statement: a broken connection (08), refused credentials (28), exhausted resources
 * (53), a shutdown (57P), a failing disk (58), a missing database, and a primary that has become a read-only standby.
 */
const outageState = /^((08|28|53|58)[0-9A-Z]{3}|57P0\d|3D000|25006)$/
/** pg gives these no code. */
const outageMessage = /^(Connection terminated|timeout exceeded when trying to connect|Client .* is not queryable)/

/** Whether an error, or one of its causes, says that PostgreSQL cannot serve anyone now. */
export function isOutage(error: unknown): boolean {
  for (let link = error, depth = 0; isError(link) && depth < 6; link = link.cause, depth++) {
    if (codeOf(link) === 'OUTBOX_DATABASE_UNAVAILABLE') return true
    if (outageState.test(codeOf(link) ?? '') || outageMessage.test(link.message)) return true
  }
  return false
}

export function unavailable(cause: unknown): KeelsonError {
  if (isKeelsonError(cause) && cause.code === 'OUTBOX_DATABASE_UNAVAILABLE') return cause
  return outboxError('DATABASE_UNAVAILABLE', `PostgreSQL is unavailable: ${messageOf(cause)}`, cause)
}

/** For the outbox's own statements, which raise no error of the user's. */
export function translateError(error: unknown, operation: string): KeelsonError {
  if (isKeelsonError(error)) return error
  if (isOutage(error)) return unavailable(error)
  return outboxError('DATABASE_REFUSED', `${operation} failed: ${messageOf(error)}`, error)
}
