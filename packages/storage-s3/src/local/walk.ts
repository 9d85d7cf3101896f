import { lstat, readdir } from 'node:fs/promises'
import { join } from 'node:path'
import type { ListedObject, Listing } from '../driver.js'
import { ifPresent, isSidecarName } from './paths.js'

/** The files under `base`, which is empty or ends in a slash, in S3's order. A folder comes as text. It follows no link. */
export async function* walk(bucketPath: string, base: string, listing: Listing): AsyncGenerator<ListedObject | string> {
  const found = (await ifPresent(readdir(join(bucketPath, base), { withFileTypes: true }))) ?? []
  const after = Buffer.from(listing.token ?? '')
  const holdsToken = (key: string): boolean =>
    listing.recursive && key.endsWith('/') && !!listing.token?.startsWith(key)
  const keys = found
    .filter((entry) => !isSidecarName(entry.name) && (entry.isFile() || entry.isDirectory()))
    .map((entry) => `${base}${entry.name}${entry.isFile() ? '' : '/'}`)
    .filter((key) => key.startsWith(listing.prefix))
    .map((key) => Buffer.from(key))
    .filter((key) => key.compare(after) > 0 || holdsToken(String(key)))
    .sort((a, b) => a.compare(b))
  for (const key of keys.map(String)) {
    if (key.endsWith('/')) yield* listing.recursive ? walk(bucketPath, key, listing) : [key]
    else {
      const stats = await ifPresent(lstat(join(bucketPath, key)))
      if (stats) yield { key, size: stats.size, lastModified: stats.mtime }
    }
  }
}
