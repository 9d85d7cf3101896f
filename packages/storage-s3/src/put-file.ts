import { receive } from './body/receive.js'
import type { Source } from './body/source.js'
import type { Bucket } from './buckets.js'
import { chooseType } from './content/choose-type.js'
import { isContentType, type TypeCatalog } from './content/type-catalog.js'
import type { Driver, ObjectInfo } from './driver.js'
import { quote, storageError } from './errors.js'
import type { FileLocation } from './naming/file-id.js'
import { extensionOf, metadataKeys, toEntries } from './naming/metadata.js'
import type { CheckedOptions } from './options.js'
import type { PutOptions, UploadProgress } from './storage.js'

export interface Destination {
  location: FileLocation
  bucket: Bucket
  driver: Driver
  catalog: TypeCatalog
  settings: CheckedOptions
}

/** Receives, checks and stores a body. Nothing reaches the store before all of it has passed. */
export async function putFile(
  source: Source,
  destination: Destination,
  options: PutOptions,
  signal: AbortSignal,
): Promise<ObjectInfo & { hash: string }> {
  const { location, bucket, driver, catalog, settings } = destination
  const { size: declaredSize, createOnly = false, onProgress } = options
  const declared = options.contentType?.trim() || undefined
  if (declared !== undefined && !isContentType(declared)) {
    throw storageError('INVALID_METADATA', `${quote(declared)} is no content type, such as image/png`)
  }
  if (declaredSize !== undefined && !(Number.isSafeInteger(declaredSize) && declaredSize >= 0)) {
    throw storageError('INVALID_ARGUMENT', `size must be a whole number of bytes, not ${declaredSize}`)
  }
  const entries = toEntries(options)
  const report = (phase: UploadProgress['phase'], bytes: number, totalBytes: number | undefined): void => {
    try {
      onProgress?.({ phase, bytes, totalBytes })
    } catch (err) {
      settings.logger?.warn({ err }, 'onProgress threw, and the upload goes on')
    }
  }

  const content = await receive(
    source,
    {
      declaredSize,
      maxBytes: bucket.maxBytes,
      folder: settings.temporaryPath,
      idleTimeoutMs: settings.idleTimeoutMs,
      onReceived: (bytes) => report('receiving', bytes, source.size ?? declaredSize),
    },
    signal,
  )
  try {
    const { hash, size } = content
    const extension = entries.get(metadataKeys.extension)
    const implied = extension ? catalog.byExtension(extension) : catalog.defined(extensionOf(location.key))
    const typing = { catalog, inspector: settings.inspector, restriction: bucket.restriction }
    entries.set(metadataKeys.contentType, await chooseType(content, { declared, implied }, typing))
    entries.set(metadataKeys.hash, hash)
    report('storing', 0, size)
    const info = await driver.write(
      location,
      { content, entries, createOnly, onStored: (bytes) => report('storing', bytes, size) },
      signal,
    )
    return { ...info, hash }
  } finally {
    await content.release()
  }
}
