import { KeelsonError, type ErrorKind, type KeelsonErrorOptions } from '@keelson/core'

const kinds = {
  INVALID_DEFINITION: 'invalid',
  INVALID_ALLOW_LIST: 'invalid',
  NO_CREDENTIALS: 'invalid',
  UNAVAILABLE: 'unavailable',
  LOGIN_FAILED: 'unavailable',
  REFUSED: 'unavailable',
  LOCK_LOST: 'unavailable',
  MISCONFIGURED: 'internal',
  NOT_OWNED: 'conflict',
  WOULD_LOSE_DATA: 'conflict',
  UNKNOWN_CLIENT: 'not-found',
  NOT_PENDING: 'not-found',
  INVALID_INVITATION: 'forbidden',
  CAPTCHA_FAILED: 'forbidden',
  RATE_LIMITED: 'rate-limited',
  BAD_REQUEST: 'invalid',
} as const satisfies Record<string, ErrorKind>

export function adminError(
  reason: keyof typeof kinds,
  message: string,
  options: Pick<KeelsonErrorOptions, 'headers' | 'status'> = {},
): KeelsonError {
  return new KeelsonError(message, { code: `KEYCLOAK_ADMIN_${reason}`, kind: kinds[reason], ...options })
}
