import { messageOf, type Logger } from '@keelson/core'
import { hasReason } from '../model/errors.js'

const reasons = {
  invalid: { condition: 'com.microsoft:argument-error', status: 400 },
  malformed: { condition: 'amqp:decode-error', status: 400 },
  'not-allowed': { condition: 'amqp:not-allowed', status: 400 },
  unsupported: { condition: 'amqp:not-implemented', status: 400 },
  'too-large': { condition: 'amqp:link:message-size-exceeded', status: 413 },
  unauthorized: { condition: 'amqp:unauthorized-access', status: 401 },
  quota: { condition: 'amqp:resource-limit-exceeded', status: 403 },
  disabled: { condition: 'com.microsoft:entity-disabled', status: 403 },
  'entity-not-found': { condition: 'amqp:not-found', status: 404 },
  'message-not-found': { condition: 'com.microsoft:message-not-found', status: 404 },
  timeout: { condition: 'com.microsoft:timeout', status: 408 },
  exists: { condition: 'com.microsoft:entity-already-exists', status: 409 },
  'lock-lost': { condition: 'com.microsoft:message-lock-lost', status: 410 },
  'session-lock-lost': { condition: 'com.microsoft:session-lock-lost', status: 410 },
  'session-locked': { condition: 'com.microsoft:session-cannot-be-locked', status: 410 },
  internal: { condition: 'amqp:internal-error', status: 500 },
  busy: { condition: 'com.microsoft:server-busy', status: 503 },
}

export interface AmqpError {
  condition: string
  description: string
}

/** Why the broker turns a client down, in the terms of both its protocols. */
export class Refusal extends Error {
  readonly reason: keyof typeof reasons
  readonly condition: string
  readonly status: number

  constructor(reason: keyof typeof reasons, message: string) {
    super(message)
    this.reason = reason
    this.condition = reasons[reason].condition
    this.status = reasons[reason].status
  }

  /** Python's client hangs on a rejected send whose error has no `info`. */
  toAmqp(): AmqpError & { info: object } {
    return { condition: this.condition, description: this.message, info: {} }
  }
}

/** The SDK reports MessagingEntityNotFound only for this wording. */
export function entityNotFound(path: string): Refusal {
  return new Refusal('entity-not-found', `The messaging entity '${path}' could not be found.`)
}

/** Anything but a refusal is the emulator's own fault, so it is logged too. */
export function toRefusal(error: unknown, logger: Logger): Refusal {
  if (error instanceof Refusal) return error
  if (hasReason(error, 'INVALID_MESSAGE')) return new Refusal('malformed', messageOf(error))
  logger.error({ err: error }, 'The emulator failed to serve a request')
  return new Refusal('internal', `The emulator failed: ${messageOf(error)}`)
}
