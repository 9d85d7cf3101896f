import { KeelsonError, type ErrorKind } from '@keelson/core'

const kinds = {
  PRODUCTION: 'invalid',
  UNKNOWN_USER: 'invalid',
  NO_STAND_IN: 'invalid',
  STATE_IN_USE: 'conflict',
  STATE_UNREADABLE: 'internal',
  DATABASE_FAILED: 'internal',
  CANNOT_RUN: 'not-found',
  SERVICE_NOT_READY: 'unavailable',
  NOT_SETTLED: 'unavailable',
  CLOSED: 'unavailable',
} as const satisfies Record<string, ErrorKind>

export function devError(reason: keyof typeof kinds, message: string, cause?: unknown): KeelsonError {
  return new KeelsonError(message, { code: `DEV_${reason}`, kind: kinds[reason], cause })
}
