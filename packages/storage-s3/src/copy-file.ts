import { receive } from './body/receive.js'
import { openSource } from './body/source.js'
import { storedContent } from './body/stored-content.js'
import { chooseType } from './content/choose-type.js'
import { storedFile } from './describe-file.js'
import { largestRequestBytes, type Copy, type Driver, type ObjectInfo } from './driver.js'
import { falseIfMissing, tooLarge } from './errors.js'
import type { FileLocation } from './naming/file-id.js'
import { isSha256, metadataKeys } from './naming/metadata.js'
import { keepingOf, type Destination } from './put-file.js'
import type { CopyOptions } from './storage.js'

/** Copies within the store where it can, and otherwise through this process. Few stores honour `createOnly` in a copy. */
export async function transfer(
  from: FileLocation,
  { location, driver, settings }: Destination,
  copy: Copy & { createOnly: boolean },
  signal: AbortSignal,
): Promise<ObjectInfo> {
  const { source, keeping, createOnly } = copy
  // Rewritten entries are percent-encoded, and only a hash beside them tells a reader so.
  const needsHash = copy.entries && !isSha256(copy.entries.get(metadataKeys.hash))
  if (driver.copy && !createOnly && !needsHash && source.size <= largestRequestBytes) {
    const copied = await driver.copy(from, location, copy, signal)
    const type = copy.entries?.get(metadataKeys.contentType)
    if (type === undefined) return copied
    // SeaweedFS keeps the content type of the source, though told to replace it.
    const stored = await driver.stat(location, signal)
    if (stored.etag !== copied.etag || stored.entries.get(metadataKeys.contentType) === type) return copied
  }

  const { idleTimeoutMs, temporaryPath: folder } = settings
  const entries = new Map(copy.entries ?? source.entries)
  const hash = entries.get(metadataKeys.hash)
  const stored = storedContent({ driver, idleTimeoutMs }, from, source, signal)
  const body = openSource(await stored.stream(isSha256(hash) ? hash : undefined))
  const reception = { declaredSize: source.size, maxBytes: Infinity, folder, idleTimeoutMs, onReceived: () => {} }
  const content = await receive(body, reception, signal).finally(() => body.cancel())
  try {
    entries.set(metadataKeys.hash, content.hash)
    return await driver.write(location, { content, entries, createOnly, keeping, onStored: () => {} }, signal)
  } finally {
    await content.release()
  }
}

/** A copy must meet the rules of its new bucket, as an upload would. Resolves to both versions. */
export async function copyFile(
  from: FileLocation,
  destination: Destination,
  options: CopyOptions,
  signal: AbortSignal,
): Promise<{ source: ObjectInfo; copy: ObjectInfo }> {
  const { bucket, driver, catalog, settings } = destination
  const keeping = keepingOf(bucket, options)
  const source = await driver.stat(from, signal)
  if (source.size > bucket.maxBytes) throw tooLarge(bucket.maxBytes)
  let entries: Map<string, string> | undefined
  if (bucket.restriction) {
    const { contentType: declared, extension } = storedFile(from, source, catalog)
    const content = storedContent({ driver, idleTimeoutMs: settings.idleTimeoutMs }, from, source, signal)
    const typing = { catalog, inspector: settings.inspector, restriction: bucket.restriction }
    const type = await chooseType(content, { declared, implied: catalog.byExtension(extension) }, typing)
    if (type !== declared) entries = new Map(source.entries).set(metadataKeys.contentType, type)
  }
  const createOnly = options.createOnly ?? false
  return { source, copy: await transfer(from, destination, { source, entries, keeping, createOnly }, signal) }
}

/** Leaves a file that was replaced while it was being copied, since its new bytes are nowhere else. */
export async function deleteVersion(
  driver: Driver,
  location: FileLocation,
  { etag }: ObjectInfo,
  signal: AbortSignal,
): Promise<void> {
  const present = await driver.stat(location, signal).catch(falseIfMissing)
  if (present && present.etag === etag) await driver.delete(location, signal)
}
