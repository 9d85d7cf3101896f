import { realpath, rmdir } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { isError, messageOf } from '@keelson/core'
import { nameOf, storageError } from '../errors.js'
import type { FileLocation } from '../naming/file-id.js'

export const sidecarSuffix = '.meta.json'

export const codeOf = (error: unknown): string => (isError(error) && 'code' in error ? String(error.code) : '')

/** Resolves to undefined where the path does not exist. */
export async function ifPresent<T>(work: Promise<T>): Promise<T | undefined> {
  try {
    return await work
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error))) return undefined
    throw error
  }
}

export const isSidecarName = (name: string): boolean => name.toLowerCase().endsWith(sidecarSuffix)

/** Why a key that S3 would take has no place on disk. */
export function diskFault(key: string): string | undefined {
  const segments = key.split('/')
  if (segments.some(isSidecarName)) return `names that end in ${sidecarSuffix} are kept for metadata`
  if (Buffer.byteLength(segments.at(-1) + sidecarSuffix) > 255) return 'its last segment is longer than 245 bytes'
  if (
    process.platform === 'win32' &&
    segments.some((name) => /[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)/i.test(name))
  ) {
    return 'Windows does not allow such a file name'
  }
  return undefined
}

export const pathOf = (root: string, { bucket, key }: FileLocation): string => join(root, bucket, key)

/**
 * Whether as much of the path as exists is really called so. It is not when it leads through a symbolic link, or when the
 * file system ignores letter case and has it under another spelling. The root must be a real path.
 */
export async function isDirect(root: string, path: string): Promise<boolean> {
  for (let current = path; current.length > root.length; current = dirname(current)) {
    const real = await ifPresent(realpath(current))
    if (real !== undefined) return real === current
  }
  return true
}

export function diskFailed(error: unknown): Error {
  const advice =
    codeOf(error) === 'EXDEV' ? ". A bucket's folder cannot be a volume of its own: mount the root instead" : ''
  return storageError('DISK_FAILED', `Local storage failed: ${messageOf(error)}${advice}`, error)
}

export function keyConflict(location: FileLocation): Error {
  return storageError(
    'KEY_CONFLICT',
    `Local disk cannot hold ${nameOf(location)}: a folder, a file where it needs a folder, a symbolic link or a name in another letter case is in the way`,
  )
}

/** Removes the folders that a deleted file leaves empty, so that their names can be keys again. */
export async function pruneFolders(root: string, location: FileLocation): Promise<void> {
  const bucket = join(root, location.bucket)
  try {
    for (let folder = dirname(pathOf(root, location)); folder.length > bucket.length; folder = dirname(folder))
      await rmdir(folder)
  } catch {
    // The folder holds something else.
  }
}
