import { KeelsonError, type ErrorKind } from '@keelson/core'

// Vault refusing our token says nothing about our own caller, so none of these is a 401 or 403.
const kinds = {
  NOT_FOUND: 'not-found',
  DELETED: 'not-found',
  INVALID_ID: 'not-found',
  INVALID_PATH: 'not-found',
  UNKNOWN_BUCKET: 'not-found',
  INVALID_SECRET: 'invalid',
  INVALID_TOTP_KEY: 'invalid',
  TYPE_MISMATCH: 'invalid',
  VERSION_CONFLICT: 'conflict',
  SEALED: 'unavailable',
  FORBIDDEN: 'unavailable',
  TOKEN_INVALID: 'unavailable',
  LOGIN_FAILED: 'unavailable',
  MOUNT_MISSING: 'unavailable',
  NO_NAMESPACES: 'unavailable',
  UNAVAILABLE: 'unavailable',
  CLOSED: 'unavailable',
  REJECTED: 'internal',
  SCHEMA_MISMATCH: 'internal',
  CORRUPT: 'internal',
} as const satisfies Record<string, ErrorKind>

export type Reason = keyof typeof kinds

/** It takes no cause: the errors of HTTP clients and JSON parsers quote what they were given. */
export function secretsError(reason: Reason, message: string): KeelsonError {
  return new KeelsonError(message, { code: `SECRETS_${reason}`, kind: kinds[reason] })
}

export function hasReason(error: unknown, ...reasons: Reason[]): boolean {
  return error instanceof KeelsonError && reasons.some((reason) => error.code === `SECRETS_${reason}`)
}
