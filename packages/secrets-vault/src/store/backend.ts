import type { Health } from '@keelson/core'
import { secretsError } from '../errors.js'
import type { SecretRef } from '../secret-id.js'
import type { TotpCode } from '../totp/totp.js'
import type { Draft, Fields } from './stored-fields.js'

export interface Entry {
  version: number
  fields: Fields
}

/** Moves entries. The store has already checked ids, buckets and types, and set the deadline. */
export interface Backend {
  start(signal: AbortSignal): Promise<void>
  /** The latest entry, or an earlier version. */
  read(ref: SecretRef, version: number | undefined, signal: AbortSignal): Promise<Entry>
  readPath(path: string, version: number | undefined, signal: AbortSignal): Promise<Fields>
  code(ref: SecretRef, latest: Entry, signal: AbortSignal): Promise<TotpCode>
  create(ref: SecretRef, draft: Draft, signal: AbortSignal): Promise<void>
  /** Writes the next version, if `previous` is still the latest. */
  replace(ref: SecretRef, previous: Entry, draft: Draft, signal: AbortSignal): Promise<void>
  delete(ref: SecretRef, permanent: boolean, signal: AbortSignal): Promise<void>
  restore(ref: SecretRef, signal: AbortSignal): Promise<void>
  list(bucket: string, deleted: boolean, signal: AbortSignal): Promise<string[]>
  checkHealth(signal: AbortSignal): Promise<Health>
  close(): Promise<void>
}

export const notFound = ({ id }: SecretRef, version?: number): Error =>
  secretsError(
    'NOT_FOUND',
    version === undefined ? `There is no secret ${id}` : `The secret ${id} has no version ${version}`,
  )

export const pathNotFound = (path: string, version?: number): Error =>
  secretsError('NOT_FOUND', `There is no secret ${path}${version === undefined ? '' : ` of version ${version}`}`)

export const deleted = ({ id }: SecretRef): Error => secretsError('DELETED', `The secret ${id} has been deleted`)

export const conflict = ({ id }: SecretRef, version: number): Error =>
  secretsError('VERSION_CONFLICT', `The secret ${id} is no longer at version ${version}: read it again`)
