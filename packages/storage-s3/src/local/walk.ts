import { lstat, readdir } from 'node:fs/promises'
import { join } from 'node:path'
import type { ListedObject, Listing } from '../driver.js'
import { ifPresent, isSidecarName } from './paths.js'

/** The files under `base`, which is empty or ends in a slash, in S3's order. It follows no link. */
export async function* walk(bucketPath: string, base: string, listing: Listing): AsyncGenerator<ListedObject> {
  const found = (await ifPresent(readdir(join(bucketPath, base), { withFileTypes: true }))) ?? []
  const keys = found
    .filter((entry) => !isSidecarName(entry.name) && (entry.isFile() || (entry.isDirectory() && listing.recursive)))
    .map((entry) => `${base}${entry.name}${entry.isFile() ? '' : '/'}`)
    .filter((key) => key.startsWith(listing.prefix))
    .map((key) => Buffer.from(key))
    .sort((a, b) => a.compare(b))
  for (const key of keys.map(String)) {
    if (key.endsWith('/')) yield* walk(bucketPath, key, listing)
    else {
      const stats = await ifPresent(lstat(join(bucketPath, key)))
      if (stats) yield { key, size: stats.size, lastModified: stats.mtime }
    }
  }
}
