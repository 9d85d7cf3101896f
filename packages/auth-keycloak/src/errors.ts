import { KeelsonError, type ErrorKind, type KeelsonErrorOptions } from '@keelson/core'

const kinds = {
  FORBIDDEN: 'forbidden',
  CROSS_ORIGIN: 'forbidden',
  STEP_UP_REQUIRED: 'unauthenticated',
  UNAVAILABLE: 'unavailable',
  MISCONFIGURED: 'internal',
  INVALID_MODEL: 'invalid',
  UNKNOWN_PERMISSION: 'invalid',
} as const satisfies Record<string, ErrorKind>

export function authError(
  reason: keyof typeof kinds,
  message: string,
  options: Pick<KeelsonErrorOptions, 'headers' | 'cause'> = {},
): KeelsonError {
  return new KeelsonError(message, { code: `AUTH_${reason}`, kind: kinds[reason], ...options })
}
