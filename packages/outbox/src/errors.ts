import { KeelsonError, type ErrorKind } from '@keelson/core'

const kinds = {
  DATABASE_UNAVAILABLE: 'unavailable',
  DATABASE_REFUSED: 'internal',
  NOT_MIGRATED: 'internal',
  NEWER_TABLES: 'internal',
  NO_TRANSACTION: 'internal',
  TRANSACTION_ENDED: 'internal',
  DUPLICATE_CONSUMER: 'internal',
  SHARED_ID: 'invalid',
  NO_KEY: 'invalid',
  FOLDER_IN_USE: 'conflict',
  PGLITE_MISSING: 'internal',
  CLOSED: 'unavailable',
} as const satisfies Record<string, ErrorKind>

export function outboxError(reason: keyof typeof kinds, message: string, cause?: unknown): KeelsonError {
  return new KeelsonError(message, { code: `OUTBOX_${reason}`, kind: kinds[reason], cause })
}
