import { KeelsonError, type ErrorKind } from '@keelson/core'

/** Throw it from a handler when something that the handler depends on is down. It counts toward the circuit breaker. */
export class DependencyError extends KeelsonError {
  override name = 'DependencyError'
  /** Opens the breaker at once and for this long, as a `Retry-After` header asks. At most an hour is obeyed. */
  readonly retryAfterMs?: number

  constructor(message: string, { cause, retryAfterMs }: { cause?: unknown; retryAfterMs?: number } = {}) {
    super(message, { code: 'DEPENDENCY_FAILED', kind: 'unavailable', cause })
    if (retryAfterMs !== undefined && retryAfterMs > 0) this.retryAfterMs = Math.min(retryAfterMs, 3_600_000)
  }
}

const kinds = {
  INVALID_CONNECTION: 'invalid',
  INVALID_ENTITY: 'invalid',
  INVALID_MESSAGE: 'invalid',
  INVALID_QUERY: 'invalid',
  INVALID_STATE: 'internal',
  MESSAGE_TOO_LARGE: 'too-large',
  MESSAGE_NOT_FOUND: 'not-found',
  AMBIGUOUS_MESSAGE_ID: 'conflict',
  REPLAY_REFUSED: 'conflict',
  SEED_REFUSED: 'conflict',
  ENTITY_NOT_FOUND: 'internal',
  TOPOLOGY_MISMATCH: 'internal',
  REJECTED: 'internal',
  UNAUTHORIZED: 'unavailable',
  UNAVAILABLE: 'unavailable',
  DISABLED: 'unavailable',
  CLOSED: 'unavailable',
  LOCK_LOST: 'conflict',
  INVALID_REPLY: 'internal',
} as const satisfies Record<string, ErrorKind>

export type Reason = keyof typeof kinds

export function messagingError(reason: Reason, message: string, cause?: unknown): KeelsonError {
  return new KeelsonError(message, { code: `MESSAGING_${reason}`, kind: kinds[reason], cause })
}

export function hasReason(error: unknown, reason: Reason): boolean {
  return error instanceof KeelsonError && error.code === `MESSAGING_${reason}`
}
