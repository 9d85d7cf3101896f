import { createHash, randomUUID } from 'node:crypto'
import { withDeadline } from '@keelson/core'
import { computeHash } from './body/compute-hash.js'
import { storedContent } from './body/stored-content.js'
import { transfer } from './copy-file.js'
import { largestRequestBytes, type Driver, type ObjectInfo } from './driver.js'
import { failedWith, storageError, tooLarge } from './errors.js'
import { encodeFileId, type FileLocation } from './naming/file-id.js'
import { uploadsFolder } from './naming/names.js'
import { describeWrite, type Destination } from './put-file.js'
import type { CompleteUploadOptions, PresignedUpload } from './storage.js'

const uploadNotFound = (): Error =>
  storageError('FILE_NOT_FOUND', 'There is no such upload: its file has not arrived, or it is already completed')

/**
 * An upload id is `<file id>.<size limit>.<random>`. The file waits under the hash of all of that, so an id that was
 * altered finds nothing, and the service needs no record of the ids that it gave out.
 */
export function parseUploadId(uploadId: string): { fileId: string; maxBytes: number } {
  const [, fileId, maxBytes] = /^(\w+)\.(\d{1,10})\.[\da-f-]{36}$/.exec(String(uploadId)) ?? []
  if (!fileId) throw uploadNotFound()
  return { fileId, maxBytes: Number(maxBytes) }
}

const waitingPlace = (bucket: string, name: string): FileLocation => ({
  bucket,
  key: uploadsFolder + createHash('sha256').update(name).digest('hex'),
})

function requireS3(driver: Driver): asserts driver is Driver & Required<Pick<Driver, 'presignUpload' | 'copy'>> {
  if (!driver.presignUpload)
    throw storageError('NOT_SUPPORTED', 'Local disk takes no direct uploads. Send the form to a route that calls put()')
}

export async function presignUpload(
  { location, bucket, driver }: Destination,
  { maxBytes: wanted = Infinity, expiresInSeconds }: { maxBytes?: number; expiresInSeconds: number },
  signal: AbortSignal,
): Promise<PresignedUpload> {
  if (!(wanted > 0)) throw storageError('INVALID_ARGUMENT', `maxBytes must be a positive number, not ${wanted}`)
  requireS3(driver)
  const maxBytes = Math.floor(Math.min(wanted, bucket.maxBytes, largestRequestBytes))
  const uploadId = `${encodeFileId(location)}.${maxBytes}.${randomUUID()}`
  const terms = { maxBytes, expiresInSeconds, encryption: bucket.keeping.encryption }
  return { uploadId, maxBytes, ...(await driver.presignUpload(waitingPlace(location.bucket, uploadId), terms, signal)) }
}

/** The form stays valid, so the browser could swap the bytes after their check. They are first copied out of its reach. */
export async function completeUpload(
  uploadId: string,
  destination: Destination,
  options: CompleteUploadOptions,
  signal: AbortSignal,
): Promise<ObjectInfo & { hash: string }> {
  const { location, bucket, driver, settings } = destination
  requireS3(driver)
  const { keeping, entriesFor } = describeWrite(destination, options)
  const maxBytes = Math.min(parseUploadId(uploadId).maxBytes, bucket.maxBytes)
  const [waiting, sealed] = [waitingPlace(location.bucket, uploadId), waitingPlace(location.bucket, randomUUID())]
  const measure = async (place: FileLocation): Promise<ObjectInfo> => {
    const info = await driver.stat(place, signal)
    if (info.size > maxBytes) throw tooLarge(maxBytes)
    return info
  }
  const discard = (place: FileLocation): Promise<void> =>
    withDeadline({ operation: 'Cleaning up', timeoutMs: settings.timeoutMs }, (later) =>
      driver.delete(place, later),
    ).catch((err: unknown) => settings.logger?.warn({ err, ...place }, 'Could not remove what a direct upload left'))

  const leftovers: FileLocation[] = []
  try {
    const arrived = await measure(waiting)
    leftovers.push(sealed)
    await driver.copy(waiting, sealed, { source: arrived, keeping: { encryption: keeping.encryption } }, signal)
    const source = await measure(sealed)
    const content = storedContent({ driver, idleTimeoutMs: settings.idleTimeoutMs }, sealed, source, signal)
    const hash = await computeHash(await content.stream(), { signal, timeoutMs: Infinity })
    const copy = { source, entries: await entriesFor(content, hash), keeping, createOnly: options.createOnly ?? false }
    const info = await transfer(sealed, destination, copy, signal)
    leftovers.push(waiting)
    return { ...info, hash }
  } catch (error) {
    // After any other failure the upload stays, so that the call can be repeated.
    if (failedWith(error, 'TOO_LARGE') || failedWith(error, 'TYPE_NOT_ALLOWED')) leftovers.push(waiting)
    throw failedWith(error, 'FILE_NOT_FOUND') ? uploadNotFound() : error
  } finally {
    await Promise.all(leftovers.map(discard))
  }
}
