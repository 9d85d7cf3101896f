import { constants, type Stats } from 'node:fs'
import { readFile } from 'node:fs/promises'
import type { Entries, ObjectInfo } from '../driver.js'
import { nameOf, storageError } from '../errors.js'
import type { FileLocation } from '../naming/file-id.js'
import { foldName, metadataKeys } from '../naming/metadata.js'
import { ifPresent, sidecarSuffix } from './paths.js'

/** Follows no link, and does not wait on a pipe. */
export const plainRead = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK

export function formatSidecar(entries: Entries, size: number): string {
  return JSON.stringify({ ...Object.fromEntries(entries), [metadataKeys.size]: String(size) })
}

/** A file that was copied in by hand has no sidecar, and so no entries. */
export async function readSidecar(path: string, location: FileLocation): Promise<Entries> {
  const text = await ifPresent(readFile(path + sidecarSuffix, { encoding: 'utf8', flag: plainRead }))
  if (text === undefined) return new Map()
  try {
    const parsed: unknown = JSON.parse(text.replace(/^\ufeff/, ''))
    if (typeof parsed !== 'object' || parsed === null || Array.isArray(parsed))
      throw new TypeError('It is no JSON object')
    const present = Object.entries(parsed).filter(([, value]) => value !== null)
    return new Map(
      present.map(([name, value]) => [foldName(name), typeof value === 'string' ? value : JSON.stringify(value)]),
    )
  } catch (error) {
    throw storageError(
      'CORRUPT',
      `The ${sidecarSuffix} file of ${nameOf(location)} is no JSON object. Mend or remove it`,
      error,
    )
  }
}

export function toInfo({ size, mtime, mtimeMs }: Stats, entries: Entries): ObjectInfo {
  // The time is part of it, so that a file that is edited in place gets a new one.
  const hash = entries.get(metadataKeys.hash)?.replace(/\W/g, '').slice(0, 16) ?? ''
  return {
    size,
    lastModified: mtime,
    etag: `"${hash}-${size.toString(16)}-${Math.round(mtimeMs * 1000).toString(16)}"`,
    entries,
  }
}
