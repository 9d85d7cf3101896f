import { quote, storageError } from '../errors.js'

export const bucketNameRule =
  'a bucket name, with its prefix, has 3 to 63 lower-case letters, digits, dots and hyphens, and starts and ends with a letter or digit'

export function isBucketName(name: string, prefix: string): boolean {
  const full = prefix + name
  return (
    /^[a-z0-9-]/.test(name) && /^[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]$/.test(full) && !/\.\.|^\d+(\.\d+){3}$/.test(full)
  )
}

/** A lone surrogate becomes U+FFFD in UTF-8, so two such texts would be stored as one. */
export const isWellFormed = (text: string): boolean => !/\p{Surrogate}/u.test(text)

/** Where a direct upload waits for its check. No key or listing reaches it. */
export const uploadsFolder = '.keelson-uploads/'

/** Why a key is refused. Some stores fold `a//b`, `a\b` and `a/./b` into `a/b`, which would make two keys one object. */
export function keyFault(key: string): string | undefined {
  if (Buffer.byteLength(key) > 1024) return 'is longer than 1,024 bytes'
  if (!isWellFormed(key)) return 'holds half a surrogate pair'
  if (/[\p{Cc}\\]/u.test(key)) return 'holds a backslash or a control character'
  if (key.startsWith(uploadsFolder)) return `is in ${uploadsFolder}, which is kept for direct uploads`
  for (const segment of key.split('/')) {
    if (segment === '') return 'is empty, or has a leading, trailing or doubled slash'
    if (segment === '.' || segment === '..') return 'has a segment "." or ".."'
    if (Buffer.byteLength(segment) > 255) return 'has more than 255 bytes between slashes'
  }
  return undefined
}

export function checkKey(key: unknown): void {
  if (typeof key !== 'string') throw storageError('INVALID_KEY', 'A key must be a string')
  const fault = keyFault(key)
  if (fault) throw storageError('INVALID_KEY', `The key ${quote(key)} ${fault}`)
}

/** A prefix is the start of some valid key. */
export function checkPrefix(prefix: string): void {
  const fault = keyFault(prefix) && keyFault(`${prefix}x`)
  if (fault) throw storageError('INVALID_KEY', `The prefix ${quote(prefix)} ${fault}`)
}
