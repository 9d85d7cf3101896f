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
  type Deadline,
  type Health,
} from '@keelson/core'
import { checkedStream } from './body/checked-stream.js'
import type { FileBody } from './body/content.js'
import { openSource } from './body/source.js'
import { Buckets } from './buckets.js'
import { Calls } from './calls.js'
import { TypeCatalog } from './content/type-catalog.js'
import { listedFile, storedFile } from './describe-file.js'
import type { ByteRange, Driver } from './driver.js'
import { failedWith, nameOf, quote, storageError } from './errors.js'
import { answerDownload } from './http/download.js'
import { dispositionOf } from './http/presentation.js'
import type { FileLocation } from './naming/file-id.js'
import { bucketNameRule, checkKey, checkPrefix, isBucketName } from './naming/names.js'
import { bucketSchema, type Access, type BucketOptions, type CheckedOptions } from './options.js'
import { putFile } from './put-file.js'
import type {
  DownloadOptions,
  FileReference,
  ListedFile,
  ListOptions,
  PresignOptions,
  PutOptions,
  ReadOptions,
  RuntimeBucket,
  Storage,
  StorageCallOptions,
  StoredFile,
} from './storage.js'

const accessByCall = {
  createBucket: 'createBucket',
  put: 'write',
  stat: 'read',
  read: 'read',
  download: 'read',
  presignDownload: 'read',
  delete: 'delete',
  list: 'list',
} as const satisfies Record<string, Access['operation']>

type CallName = keyof typeof accessByCall
type Opener = (range: ByteRange | undefined) => Promise<{ file: StoredFile; stream: Readable }>

const longestPresignMs = 7 * 24 * 3_600_000

function checkRange({ range, verify }: ReadOptions): void {
  if (!range) return
  const { start, end = start } = range
  if (verify) throw storageError('INVALID_ARGUMENT', 'verify needs the whole file, so it cannot go with a range')
  if (!Number.isSafeInteger(start) || !Number.isSafeInteger(end) || start < 0 || end < start) {
    throw storageError('INVALID_ARGUMENT', `A range needs whole numbers with 0 <= start <= end, not ${start} to ${end}`)
  }
}

/** Checks, authorizes, traces and times each call once, for both drivers. */
export class FileStorage implements Storage {
  readonly #driver: Driver
  readonly #settings: CheckedOptions
  readonly #catalog: TypeCatalog
  readonly #buckets: Buckets
  readonly #calls = new Calls()

  constructor(driver: Driver, settings: CheckedOptions) {
    this.#driver = driver
    this.#settings = settings
    this.#catalog = new TypeCatalog(settings.types)
    this.#buckets = new Buckets(settings, this.#catalog)
  }

  start(options: CallOptions = {}): Promise<void> {
    const { createBuckets = true, startRetryDelaysMs, logger } = this.#settings
    return withSpan('storage start', () =>
      this.#calls.run(this.#deadline('start', options), async (signal) => {
        await this.#driver.prepare?.()
        for (let tries = 0; createBuckets; tries++) {
          try {
            for (const bucket of this.#buckets.declared) await this.#driver.createBucket(bucket, signal)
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
      const deadline = this.#deadline('checkHealth', { signal, timeoutMs })
      await this.#calls.run(deadline, (signal) => this.#driver.probe(this.#buckets.declared[0], signal))
      return { status: 'up' }
    } catch (error) {
      return { status: 'down', detail: messageOf(error) }
    }
  }

  async createBucket(name: string, options: BucketOptions & StorageCallOptions = {}): Promise<RuntimeBucket> {
    const { accept, maxBytes } = options
    const rules = checkOptions('createBucket', bucketSchema, { accept, maxBytes })
    const hasRules = accept !== undefined || maxBytes !== undefined
    if (typeof name !== 'string' || !isBucketName(name, this.#settings.bucketPrefix)) {
      throw storageError('INVALID_ARGUMENT', `${quote(String(name))} is refused: ${bucketNameRule}`)
    }
    if (hasRules && this.#buckets.declared.includes(name)) {
      throw storageError('INVALID_ARGUMENT', `The bucket ${quote(name)} is declared, so its rules cannot be replaced`)
    }
    await this.#call('createBucket', { bucket: name, key: '' }, options, (signal) =>
      this.#driver.createBucket(name, signal),
    )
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
      const bucket = this.#buckets.require(name)
      checkKey(location.key)
      const filename = options.filename ?? (body instanceof File ? body.name : undefined)
      const contentType = options.contentType ?? (body instanceof Blob ? body.type : undefined)
      const destination = { location, bucket, driver: this.#driver, catalog: this.#catalog, settings: this.#settings }
      const info = await this.#call('put', location, options, (signal) =>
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
    return this.#call('stat', location, options, (signal) => this.#stat(location, signal))
  }

  async read(reference: FileReference, options: ReadOptions = {}): Promise<Readable> {
    const location = this.#buckets.locate(reference)
    checkRange(options)
    const opener = this.#opener('read', location, options)
    return this.#call('read', location, options, async (signal) => {
      const { file, stream } = await opener(signal)(options.range)
      if (!options.verify || file.hash !== undefined) return stream
      stream.destroy()
      throw storageError('NO_HASH', `The file ${nameOf(location)} was stored without a hash, so it cannot be verified`)
    })
  }

  async delete(reference: FileReference, options: StorageCallOptions = {}): Promise<void> {
    const location = this.#buckets.locate(reference)
    await this.#call('delete', location, options, async (signal) => {
      if (!this.#settings.skipFileDeletion) await this.#driver.delete(location, signal)
    })
  }

  async *list<Name extends string>(bucket: Name, options: ListOptions = {}): AsyncGenerator<ListedFile<Name>> {
    const { prefix = '', recursive = true } = options
    this.#buckets.require(bucket)
    checkPrefix(prefix)
    const location = { bucket, key: prefix }
    let page = await this.#call('list', location, options, (signal) =>
      this.#driver.list({ bucket, prefix, recursive }, signal),
    )
    for (;;) {
      for (const object of page.objects) {
        options.signal?.throwIfAborted()
        yield listedFile(bucket, object)
      }
      if (!page.next) return
      page = await this.#call('list', location, options, page.next)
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
      return await this.#call('download', location, options, (signal) => {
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
    const { expiresInMs = 900_000 } = options
    if (!(expiresInMs >= 1_000 && expiresInMs <= longestPresignMs)) {
      throw storageError(
        'INVALID_ARGUMENT',
        `expiresInMs must be from 1000 to ${longestPresignMs}, which is seven days`,
      )
    }
    return this.#call('presignDownload', location, options, async (signal) => {
      const { contentType, filename } = await this.#stat(location, signal)
      const contentDisposition = dispositionOf(contentType, options.filename ?? filename, options.disposition)
      const expiresInSeconds = Math.floor(expiresInMs / 1_000)
      return this.#driver.presign(location, { expiresInSeconds, contentType, contentDisposition })
    })
  }

  async close(options: CallOptions = {}): Promise<void> {
    const closing = this.#calls.close()
    await withDeadline(this.#deadline('close', options), () => closing).finally(() => this.#driver.close?.())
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
      else this.#calls.adopt(stream, this.#deadline(name, options), startedAt)
      return { file, stream }
    }
  }

  #deadline(name: string, { signal, timeoutMs }: CallOptions): Deadline {
    const isTransfer = name === 'put' || name === 'read' || name === 'download'
    return {
      operation: `storage.${name}()`,
      signal,
      timeoutMs: timeoutMs ?? this.#settings[isTransfer ? 'transferTimeoutMs' : 'timeoutMs'],
    }
  }

  #call<T>(
    name: CallName,
    { bucket, key }: FileLocation,
    options: StorageCallOptions & { request?: Request },
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const { authorize } = this.#settings
    const attributes = { 'storage.backend': this.#driver.name, 'storage.bucket': bucket, 'storage.key': key }
    return withSpan(`storage ${name}`, { attributes }, () =>
      this.#calls.run(this.#deadline(name, options), async (signal) => {
        const operation = accessByCall[name]
        if (
          authorize &&
          (await authorize({ operation, bucket, key, context: options.context, request: options.request })) !== true
        ) {
          throw storageError('FORBIDDEN', `The operation "${operation}" is not allowed here`)
        }
        signal.throwIfAborted()
        return work(signal)
      }),
    )
  }
}
