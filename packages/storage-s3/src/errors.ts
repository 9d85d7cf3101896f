import { isKeelsonError, KeelsonError, type KeelsonErrorOptions } from '@keelson/core'

const reasons = {
  INVALID_ARGUMENT: { kind: 'invalid' },
  INVALID_KEY: { kind: 'invalid' },
  INVALID_METADATA: { kind: 'invalid' },
  SIZE_MISMATCH: { kind: 'invalid' },
  TYPE_NOT_ALLOWED: { kind: 'invalid' },
  RANGE_NOT_SATISFIABLE: { kind: 'invalid', status: 416 },
  FORBIDDEN: { kind: 'forbidden' },
  FILE_NOT_FOUND: { kind: 'not-found' },
  BUCKET_NOT_FOUND: { kind: 'not-found' },
  FILE_EXISTS: { kind: 'conflict' },
  FILE_CHANGED: { kind: 'conflict' },
  ARCHIVED: { kind: 'conflict' },
  KEY_CONFLICT: { kind: 'conflict' },
  TOO_LARGE: { kind: 'too-large' },
  UNAVAILABLE: { kind: 'unavailable' },
  ACCESS_DENIED: { kind: 'unavailable' },
  CLOSED: { kind: 'unavailable' },
  REQUEST_REFUSED: { kind: 'internal' },
  CORRUPT: { kind: 'internal' },
  NO_HASH: { kind: 'internal' },
  DISK_FAILED: { kind: 'internal' },
  NOT_SUPPORTED: { kind: 'internal', status: 501 },
} as const satisfies Record<string, Pick<KeelsonErrorOptions, 'kind' | 'status'>>

type Reason = keyof typeof reasons
export type StorageErrorCode = `STORAGE_${Reason}`

export function storageError(reason: Reason, message: string, cause?: unknown): KeelsonError {
  return new KeelsonError(message, { code: `STORAGE_${reason}`, ...reasons[reason], cause })
}

export function failedWith(error: unknown, reason: Reason): boolean {
  return isKeelsonError(error) && error.code === `STORAGE_${reason}`
}

export function falseIfMissing(error: unknown): false {
  if (failedWith(error, 'FILE_NOT_FOUND')) return false
  throw error
}

/** Quotes a caller's text for a message, at a bounded length. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text)
}

interface Place {
  bucket: string
  key: string
}

export const nameOf = ({ bucket, key }: Place): string => `${quote(key)} in the bucket ${quote(bucket)}`

export const fileNotFound = (place: Place): KeelsonError =>
  storageError('FILE_NOT_FOUND', `There is no file ${nameOf(place)}`)

export const fileExists = (place: Place): KeelsonError =>
  storageError('FILE_EXISTS', `The file ${nameOf(place)} already exists`)

export const fileChanged = (place: Place): KeelsonError =>
  storageError('FILE_CHANGED', `The file ${nameOf(place)} was replaced while it was being copied. Try again`)

export const tooLarge = (maxBytes: number): KeelsonError =>
  storageError('TOO_LARGE', `The file is larger than the ${maxBytes} bytes that its bucket allows`)

export const bucketNotFound = (bucket: string): KeelsonError =>
  storageError('BUCKET_NOT_FOUND', `The bucket ${quote(bucket)} does not exist. Call start() or createBucket() first`)

export const rangeNotSatisfiable = (place: Place): KeelsonError =>
  storageError('RANGE_NOT_SATISFIABLE', `The range starts beyond the end of ${nameOf(place)}`)

export function stalled(what: string, idleTimeoutMs: number): KeelsonError {
  return new KeelsonError(`${what} made no progress for ${idleTimeoutMs} ms`, { code: 'TIMEOUT', kind: 'unavailable' })
}
