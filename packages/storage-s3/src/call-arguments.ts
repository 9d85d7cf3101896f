import type { Listing } from './driver.js'
import { storageError } from './errors.js'
import { checkPrefix } from './naming/names.js'
import type { ListPageOptions, ReadOptions } from './storage.js'

const longestPresignMs = 7 * 24 * 3_600_000

export function checkRange({ range, verify }: ReadOptions): void {
  if (!range) return
  const { start, end = start } = range
  if (verify) throw storageError('INVALID_ARGUMENT', 'verify needs the whole file, so it cannot go with a range')
  if (!Number.isSafeInteger(start) || !Number.isSafeInteger(end) || start < 0 || end < start) {
    throw storageError('INVALID_ARGUMENT', `A range needs whole numbers with 0 <= start <= end, not ${start} to ${end}`)
  }
}

export function secondsToExpiry({ expiresInMs = 900_000 }: { expiresInMs?: number }): number {
  if (expiresInMs >= 1_000 && expiresInMs <= longestPresignMs) return Math.floor(expiresInMs / 1_000)
  throw storageError('INVALID_ARGUMENT', `expiresInMs must be from 1000 to ${longestPresignMs}, which is seven days`)
}

export function toListing(bucket: string, options: ListPageOptions): Listing {
  const { prefix = '', recursive = true, pageSize, pageToken } = options
  checkPrefix(prefix)
  if (pageSize !== undefined && !(Number.isInteger(pageSize) && pageSize >= 1 && pageSize <= 1000))
    throw storageError('INVALID_ARGUMENT', `pageSize must be a whole number from 1 to 1000, not ${pageSize}`)
  if (pageToken && !(typeof pageToken === 'string' && /^[\w-]{1,8000}$/.test(pageToken)))
    throw storageError('INVALID_ARGUMENT', 'The pageToken is not one that this listing gave')
  const token = pageToken ? Buffer.from(pageToken, 'base64url').toString() : undefined
  return { bucket, prefix, recursive, pageSize, token }
}

/** Makes a store's own token safe in a URL. */
export const toPageToken = (token: string | undefined): string | undefined =>
  token && Buffer.from(token).toString('base64url')
