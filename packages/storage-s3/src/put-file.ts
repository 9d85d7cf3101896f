import { describeFieldErrors, toFieldErrors } from '@keelson/core'
import type { Content } from './body/content.js'
import { receive } from './body/receive.js'
import type { Source } from './body/source.js'
import type { Bucket } from './buckets.js'
import { chooseType } from './content/choose-type.js'
import { normalizeContentType, type TypeCatalog } from './content/type-catalog.js'
import type { Driver, Entries, ObjectInfo } from './driver.js'
import { quote, storageError } from './errors.js'
import type { FileLocation } from './naming/file-id.js'
import { extensionOf, metadataKeys, toEntries } from './naming/metadata.js'
import type { CheckedOptions } from './options.js'
import type { PutOptions, UploadProgress } from './storage.js'
import { mergeWriteOptions, writeSchema, type WriteOptions } from './write-options.js'

export interface Destination {
  location: FileLocation
  bucket: Bucket
  driver: Driver
  catalog: TypeCatalog
  settings: CheckedOptions
}

export function keepingOf(bucket: Bucket, options: WriteOptions): WriteOptions {
  if (!options.encryption && !options.storageClass && !options.tags) return bucket.keeping
  const { data, error } = writeSchema.safeParse(mergeWriteOptions(bucket.keeping, options))
  if (error) throw storageError('INVALID_ARGUMENT', describeFieldErrors(toFieldErrors(error.issues, '.')))
  return data
}

/** Checks at once what the caller says of a file. `entriesFor` later checks the bytes, and completes the description. */
export function describeWrite(
  { location, bucket, catalog, settings }: Destination,
  options: PutOptions,
): { keeping: WriteOptions; entriesFor: (content: Content, hash: string) => Promise<Entries> } {
  const given = options.contentType?.trim() || undefined
  const declared = given && normalizeContentType(given)
  if (given && !declared)
    throw storageError('INVALID_METADATA', `${quote(given)} is no content type, such as image/png`)
  const entries = toEntries(options)
  return {
    keeping: keepingOf(bucket, options),
    async entriesFor(content, hash) {
      const extension = entries.get(metadataKeys.extension)
      const implied = extension ? catalog.byExtension(extension) : catalog.defined(extensionOf(location.key))
      const typing = { catalog, inspector: settings.inspector, restriction: bucket.restriction }
      entries.set(metadataKeys.contentType, await chooseType(content, { declared, implied }, typing))
      return entries.set(metadataKeys.hash, hash)
    },
  }
}

/** Receives, checks and stores a body. Nothing reaches the store before all of it has passed. */
export async function putFile(
  source: Source,
  destination: Destination,
  options: PutOptions,
  signal: AbortSignal,
): Promise<ObjectInfo & { hash: string }> {
  const { location, bucket, driver, settings } = destination
  const { size: declaredSize, createOnly = false, onProgress } = options
  const { keeping, entriesFor } = describeWrite(destination, options)
  if (declaredSize !== undefined && !(Number.isSafeInteger(declaredSize) && declaredSize >= 0)) {
    throw storageError('INVALID_ARGUMENT', `size must be a whole number of bytes, not ${declaredSize}`)
  }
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
    const entries = await entriesFor(content, hash)
    report('storing', 0, size)
    const info = await driver.write(
      location,
      { content, entries, createOnly, keeping, onStored: (bytes) => report('storing', bytes, size) },
      signal,
    )
    return { ...info, hash }
  } finally {
    await content.release()
  }
}
