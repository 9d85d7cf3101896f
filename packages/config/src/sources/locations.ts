import { stat } from 'node:fs/promises'
import { isAbsolute, join } from 'node:path'
import { codeOf } from '@keelson/core'
import { fileName, readError } from '../text/read-text.js'

/** A path from `directory`, or a file URL. It must exist unless it is `optional`. */
export type SettingsPath = string | URL | { path: string | URL; optional?: boolean }

export interface Location {
  path: string
  isFolder: boolean
}

/** Those of `paths` that exist. */
export async function locate(directory: string, paths: readonly SettingsPath[]): Promise<Location[]> {
  const found: Location[] = []
  for (const given of paths) {
    const { path: own, optional = false } = typeof given === 'string' || 'href' in given ? { path: given } : given
    const name = fileName(own)
    const path = isAbsolute(name) ? name : join(directory, name)
    try {
      found.push({ path, isFolder: (await stat(path)).isDirectory() })
    } catch (error) {
      if (!optional || codeOf(error) !== 'ENOENT') throw readError(path, error)
    }
  }
  return found
}
