import { randomUUID } from 'node:crypto'
import type { Readable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import {
  checkOptions,
  errorResponse,
  isKeelsonError,
  messageOf,
  withDeadline,
  withSpan,
  type CallOptions,
  type Health,
} from '@keelson/core'
import { checkedStream } from './body/checked-stream.js'
import type { FileBody } from './body/content.js'
import { openSource } from './body/source.js'
import type { Buckets } from './buckets.js'
import { checkRange, secondsToExpiry, toListing, toPageToken } from './call-arguments.js'
import { Calls } from './calls.js'
import type { TypeCatalog } from './content/type-catalog.js'
import { copyFile, deleteVersion } from './copy-file.js'
import { listedFile, storedFile } from './describe-file.js'
import { completeUpload, parseUploadId, presignUpload } from './direct-upload.js'
import type { ByteRange, Driver } from './driver.js'
import { failedWith, falseIfMissing, nameOf, quote, storageError } from './errors.js'
import { FileCalls, type CallName } from './file-calls.js'
import { answerDownload } from './http/download.js'
import { dispositionOf } from './http/presentation.js'
import type { FileLocation } from './naming/file-id.js'
import { bucketNameRule, checkKey, isBucketName, uploadsFolder } from './naming/names.js'
import { bucketSchema, type BucketOptions, type CheckedOptions } from './options.js'
import { putFile, type Destination } from './put-file.js'
import type {
  CompleteUploadOptions,
  CopyOptions,
  DownloadOptions,
  FilePage,
  FileReference,
  ListedFile,
  ListOptions,
  ListPageOptions,
  PresignedUpload,
  PresignOptions,
  PresignUploadOptions,
  PutOptions,
  ReadOptions,
  RuntimeBucket,
  Storage,
  StorageCallOptions,
  StoredFile,
} from './storage.js'

type Opener = (range: ByteRange | undefined) => Promise<{ file: StoredFile; stream: Readable }>

const isVisible = (key: string): boolean => !key.startsWith(uploadsFolder)

/** The public calls, written once for both drivers. */
export class FileStorage implements Storage {
  readonly #driver: Driver
  readonly #settings: CheckedOptions
  readonly #catalog: TypeCatalog
  readonly #buckets: Buckets
  readonly #calls = new Calls()
  readonly #fileCalls: FileCalls

  constructor(driver: Driver, settings: CheckedOptions, catalog: TypeCatalog, buckets: Buckets) {
    this.#driver = driver
    this.#settings = settings
    this.#catalog = catalog
    this.#buckets = buckets
    this.#fileCalls = new FileCalls(this.#calls, settings, driver.name)
  }

  start(options: CallOptions = {}): Promise<void> {
    const { createBuckets = true, startRetryDelaysMs, logger } = this.#settings
    return withSpan('storage start', () =>
      this.#calls.run(this.#fileCalls.deadline('start', options), async (signal) => {
        await this.#driver.prepare?.()
        for (let tries = 0; createBuckets; tries++) {
          try {
            for (const bucket of this.#buckets.declared)
              await this.#driver.createBucket(bucket, signal, this.#buckets.require(bucket).location)
            return
          } catch (err) {
            const delayMs = startRetryDelaysMs[tries]
            if (delayMs === undefined || !failedWith(err, 'UNAVAILABLE')) throw err
            logger?.warn({ err, delayMs }, 'Could not create the buckets, and will try again')
            await sleep(delayMs, undefined, { signal })
          }
        }
      }),
    )
  }

  async checkHealth({ signal, timeoutMs = 5000 }: CallOptions = {}): Promise<Health> {
    try {
      const deadline = this.#fileCalls.deadline('checkHealth', { signal, timeoutMs })
      await this.#calls.run(deadline, (signal) => this.#driver.probe(this.#buckets.declared, signal))
      return { status: 'up' }
    } catch (error) {
      return { status: 'down', detail: messageOf(error) }
    }
  }

  async createBucket(name: string, options: BucketOptions & StorageCallOptions = {}): Promise<RuntimeBucket> {
    const { accept, maxBytes, location, encryption, storageClass, tags } = options
    const given = { accept, maxBytes, location, encryption, storageClass, tags }
    const rules = checkOptions('createBucket', bucketSchema, given)
    const hasRules = Object.values(given).some((value) => value !== undefined)
    if (typeof name !== 'string' || !isBucketName(name, this.#settings.bucketPrefix)) {
      throw storageError('INVALID_ARGUMENT', `${quote(String(name))} is refused: ${bucketNameRule}`)
    }
    if (hasRules && this.#buckets.declared.includes(name)) {
      throw storageError('INVALID_ARGUMENT', `The bucket ${quote(name)} is declared, so its rules cannot be replaced`)
    }
    rules.location ??= this.#buckets.find(name)?.location
    this.#buckets.checkPlace(name, rules.location)
    await this.#fileCalls.run('createBucket', { bucket: name, key: '' }, options, (signal) =>
      this.#driver.createBucket(name, signal, rules.location),
    )
    // Another call may have taken the place meanwhile.
    this.#buckets.checkPlace(name, rules.location)
    if (hasRules || !this.#buckets.find(name)) this.#buckets.add(name, rules)
    return name as RuntimeBucket
  }

  async put<Name extends string>(
    name: Name,
    body: FileBody,
    options: PutOptions = {},
  ): Promise<StoredFile<Name> & { hash: string }> {
    const source = openSource(body)
    try {
      const location = { bucket: name, key: options.key ?? randomUUID() }
      const destination = this.#destination(location)
      const filename = options.filename ?? (body instanceof File ? body.name : undefined)
      const contentType = options.contentType ?? (body instanceof Blob ? body.type : undefined)
      const info = await this.#fileCalls.run('put', location, options, (signal) =>
        putFile(source, destination, { ...options, filename, contentType }, signal),
      )
      return { ...storedFile(location, info, this.#catalog), hash: info.hash }
    } catch (error) {
      source.cancel()
      throw error
    }
  }

  async stat(reference: FileReference, options: StorageCallOptions = {}): Promise<StoredFile> {
    const location = this.#buckets.locate(reference)
    return this.#fileCalls.run('stat', location, options, (signal) => this.#stat(location, signal))
  }

  async exists(reference: FileReference, options: StorageCallOptions = {}): Promise<boolean> {
    try {
      const location = this.#buckets.locate(reference)
      return await this.#fileCalls.run('exists', location, options, (signal) =>
        this.#driver.stat(location, signal).then(() => true, falseIfMissing),
      )
    } catch (error) {
      return falseIfMissing(error)
    }
  }

  copy<Name extends string>(
    from: FileReference,
    to: FileLocation<Name>,
    options: CopyOptions = {},
  ): Promise<StoredFile<Name>> {
    return this.#copy('copy', from, to, options)
  }

  move<Name extends string>(
    from: FileReference,
    to: FileLocation<Name>,
    options: CopyOptions = {},
  ): Promise<StoredFile<Name>> {
    return this.#copy('move', from, to, options)
  }

  async read(reference: FileReference, options: ReadOptions = {}): Promise<Readable> {
    const location = this.#buckets.locate(reference)
    checkRange(options)
    const opener = this.#opener('read', location, options)
    return this.#fileCalls.run('read', location, options, async (signal) => {
      const { file, stream } = await opener(signal)(options.range)
      if (!options.verify || file.hash !== undefined) return stream
      stream.destroy()
      throw storageError('NO_HASH', `The file ${nameOf(location)} was stored without a hash, so it cannot be verified`)
    })
  }

  async delete(reference: FileReference, options: StorageCallOptions = {}): Promise<void> {
    const location = this.#buckets.locate(reference)
    await this.#fileCalls.run('delete', location, options, async (signal) => {
      if (!this.#settings.skipFileDeletion) await this.#driver.delete(location, signal)
    })
  }

  async *list<Name extends string>(bucket: Name, options: ListOptions = {}): AsyncGenerator<ListedFile<Name>> {
    this.#buckets.require(bucket)
    const listing = toListing(bucket, options)
    const location = { bucket, key: listing.prefix }
    let page = await this.#fileCalls.run('list', location, options, (signal) => this.#driver.list(listing, signal))
    for (;;) {
      for (const object of page.objects) {
        options.signal?.throwIfAborted()
        if (isVisible(object.key)) yield listedFile(bucket, object)
      }
      if (!page.next) return
      page = await this.#fileCalls.run('list', location, options, page.next)
    }
  }

  async listPage<Name extends string>(bucket: Name, options: ListPageOptions = {}): Promise<FilePage<Name>> {
    this.#buckets.require(bucket)
    const listing = toListing(bucket, options)
    const { objects, folders, token } = await this.#fileCalls.run(
      'listPage',
      { bucket, key: listing.prefix },
      options,
      (signal) => this.#driver.list(listing, signal),
    )
    return {
      files: objects.filter(({ key }) => isVisible(key)).map((object) => listedFile(bucket, object)),
      folders: folders.filter(isVisible),
      nextPageToken: toPageToken(token),
    }
  }

  async download(request: Request, reference: FileReference, given: DownloadOptions = {}): Promise<Response> {
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return new Response(null, { status: 405, headers: { allow: 'GET, HEAD' } })
    const options = {
      ...given,
      request,
      signal: given.signal ? AbortSignal.any([given.signal, request.signal]) : request.signal,
    }
    try {
      const location = this.#buckets.locate(reference)
      const opener = this.#opener('download', location, options)
      return await this.#fileCalls.run('download', location, options, (signal) => {
        const source = {
          stat: () => this.#stat(location, signal),
          open: opener(signal),
          idleTimeoutMs: this.#settings.idleTimeoutMs,
        }
        return answerDownload(request, source, options)
      })
    } catch (err) {
      if (!isKeelsonError(err)) throw err
      const response = errorResponse(err, request)
      if (response.status >= 500) this.#settings.logger?.error({ err }, 'A download failed')
      response.headers.set('x-content-type-options', 'nosniff')
      return request.method === 'HEAD' ? new Response(null, response) : response
    }
  }

  async presignDownload(reference: FileReference, options: PresignOptions = {}): Promise<string> {
    const location = this.#buckets.locate(reference)
    const expiresInSeconds = secondsToExpiry(options)
    return this.#fileCalls.run('presignDownload', location, options, async (signal) => {
      const file = await this.#stat(location, signal)
      const contentDisposition = dispositionOf(file, options)
      return this.#driver.presign(location, { expiresInSeconds, contentType: file.contentType, contentDisposition })
    })
  }

  async presignUpload(bucket: string, options: PresignUploadOptions = {}): Promise<PresignedUpload> {
    const destination = this.#destination({ bucket, key: options.key ?? randomUUID() })
    const terms = { maxBytes: options.maxBytes, expiresInSeconds: secondsToExpiry(options) }
    return this.#fileCalls.run('presignUpload', destination.location, options, (signal) =>
      presignUpload(destination, terms, signal),
    )
  }

  async completeUpload(uploadId: string, options: CompleteUploadOptions = {}): Promise<StoredFile & { hash: string }> {
    const location = this.#buckets.locate(parseUploadId(uploadId).fileId)
    const info = await this.#fileCalls.run('completeUpload', location, options, (signal) =>
      completeUpload(uploadId, this.#destination(location), options, signal),
    )
    return { ...storedFile(location, info, this.#catalog), hash: info.hash }
  }

  async close(options: CallOptions = {}): Promise<void> {
    const closing = this.#calls.close()
    await withDeadline(this.#fileCalls.deadline('close', options), () => closing).finally(() => this.#driver.close?.())
  }

  #destination(location: FileLocation): Destination {
    const bucket = this.#buckets.require(location.bucket)
    checkKey(location.key)
    return { location, bucket, driver: this.#driver, catalog: this.#catalog, settings: this.#settings }
  }

  async #copy<Name extends string>(
    name: 'copy' | 'move',
    reference: FileReference,
    { bucket, key }: FileLocation<Name>,
    options: CopyOptions,
  ): Promise<StoredFile<Name>> {
    const [from, to] = [this.#buckets.locate(reference), { bucket, key }]
    const destination = this.#destination(to)
    if (from.bucket === bucket && from.key === key)
      throw storageError('INVALID_ARGUMENT', `The file ${nameOf(from)} cannot be copied or moved onto itself`)
    return this.#fileCalls.run(name, to, options, async (signal) => {
      await this.#fileCalls.authorize('read', from, options)
      if (name === 'move') await this.#fileCalls.authorize('delete', from, options)
      const { source, copy } = await copyFile(from, destination, options, signal)
      if (name === 'move' && !this.#settings.skipFileDeletion) await deleteVersion(this.#driver, from, source, signal)
      return storedFile(to, copy, this.#catalog)
    })
  }

  async #stat(location: FileLocation, signal: AbortSignal): Promise<StoredFile> {
    return storedFile(location, await this.#driver.stat(location, signal), this.#catalog)
  }

  /** Opens streams that stay under the deadline that starts now. */
  #opener(name: CallName, location: FileLocation, options: ReadOptions): (signal: AbortSignal) => Opener {
    const startedAt = performance.now()
    return (signal) => async (range) => {
      const { info, body } = await this.#driver.open(location, range, signal)
      const file = storedFile(location, info, this.#catalog)
      const stream = checkedStream(body, {
        name: nameOf(location),
        length: Math.min(info.size, (range?.end ?? Infinity) + 1) - (range?.start ?? 0),
        hash: options.verify && !range ? file.hash : undefined,
        idleTimeoutMs: this.#settings.idleTimeoutMs,
      })
      if (signal.aborted) stream.destroy()
      else this.#calls.adopt(stream, this.#fileCalls.deadline(name, options), startedAt)
      return { file, stream }
    }
  }
}
