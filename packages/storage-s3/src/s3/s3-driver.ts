import type { ByteRange, Driver, Listing, ObjectInfo, OpenObject, Page, Presigning, Write } from '../driver.js'
import { bucketNotFound, fileExists, fileNotFound, nameOf, rangeNotSatisfiable, storageError } from '../errors.js'
import type { FileLocation } from '../naming/file-id.js'
import { metadataKeys, percentDecode } from '../naming/metadata.js'
import { fromHeaders, quoteEtag } from './object-headers.js'
import { refusal, S3Client, textPayload, type Answer, type ClientOptions } from './s3-client.js'
import { Upload, type UploadSettings } from './upload.js'
import { parseReply } from './xml.js'

export interface S3DriverOptions extends ClientOptions, UploadSettings {
  bucketPrefix: string
  healthCheckPath: string | undefined
}

export class S3Driver implements Driver {
  readonly name = 's3'
  readonly #client: S3Client
  readonly #options: S3DriverOptions

  constructor(options: S3DriverOptions) {
    this.#options = options
    this.#client = new S3Client(options)
  }

  async createBucket(name: string, signal: AbortSignal): Promise<void> {
    const bucket = this.#options.bucketPrefix + name
    // Asking first needs no right to create buckets where they already exist.
    if ((await this.#client.send({ method: 'HEAD', bucket }, signal)).isOk) return
    const region = this.#client.signer.regionOf(bucket)
    const constraint = `<CreateBucketConfiguration><LocationConstraint>${region}</LocationConstraint></CreateBucketConfiguration>`
    const payload = region === 'us-east-1' ? undefined : textPayload(constraint)
    const answer = await this.#client.send({ method: 'PUT', bucket, payload }, signal)
    if (answer.isOk || answer.code === 'BucketAlreadyOwnedByYou') return
    if (answer.status === 409 && (await this.#client.send({ method: 'HEAD', bucket }, signal)).isOk) return
    throw refusal(answer, bucket)
  }

  async write(location: FileLocation, write: Write, signal: AbortSignal): Promise<ObjectInfo> {
    const target = this.#target(location)
    const { content, entries } = write
    const answer = await new Upload(this.#client, target, write, this.#options).run(signal)
    if (answer.isOk) {
      const etag = quoteEtag(parseReply(answer.text).CompleteMultipartUploadResult?.ETag ?? answer.headers.etag)
      return { size: content.size, etag, lastModified: new Date(answer.headers.date ?? Date.now()), entries }
    }
    if (answer.isRepeat && (answer.status === 412 || answer.code === 'NoSuchUpload')) {
      // The try whose answer was lost may be what stored the file.
      const head = await this.#client.send({ method: 'HEAD', ...target }, signal)
      const info = fromHeaders(head.headers)
      const isOurs = [...entries].every(
        ([name, value]) => name === metadataKeys.contentType || info.entries.get(name) === value,
      )
      if (head.isOk && isOurs) return info
    }
    throw answer.status === 412 ? fileExists(location) : this.#failure(answer, location.bucket)
  }

  async stat(location: FileLocation, signal: AbortSignal): Promise<ObjectInfo> {
    return this.#describe(
      await this.#client.send({ method: 'HEAD', ...this.#target(location), headers: asStored }, signal),
      location,
    )
  }

  async open(location: FileLocation, range: ByteRange | undefined, signal: AbortSignal): Promise<OpenObject> {
    const headers = range ? { ...asStored, range: `bytes=${range.start}-${range.end ?? ''}` } : asStored
    const answer = await this.#client.send({ method: 'GET', ...this.#target(location), headers, streams: true }, signal)
    try {
      const info = this.#describe(answer, location)
      if (range && range.start >= info.size) throw rangeNotSatisfiable(location)
      if (range && range.start > 0 && !answer.headers['content-range']?.startsWith(`bytes ${range.start}-`)) {
        throw storageError('REQUEST_REFUSED', `S3 ignored the range asked of ${nameOf(location)}`)
      }
      return { info, body: answer.response }
    } catch (error) {
      answer.response.destroy()
      throw error
    }
  }

  async delete(location: FileLocation, signal: AbortSignal): Promise<void> {
    const answer = await this.#client.send({ method: 'DELETE', ...this.#target(location) }, signal)
    if (!answer.isOk && answer.status !== 404) throw this.#failure(answer, location.bucket)
  }

  async list(listing: Listing, signal: AbortSignal, token?: string): Promise<Page> {
    const query: Record<string, string> = { 'encoding-type': 'url', 'list-type': '2', prefix: listing.prefix }
    if (!listing.recursive) query.delimiter = '/'
    if (token) query['continuation-token'] = token
    const answer = await this.#client.send(
      { method: 'GET', bucket: this.#options.bucketPrefix + listing.bucket, query },
      signal,
    )
    if (!answer.isOk) throw this.#failure(answer, listing.bucket)
    const result = parseReply(answer.text).ListBucketResult
    const isTruncated = result?.IsTruncated === 'true'
    if (!result || (isTruncated && !result.NextContinuationToken)) {
      throw storageError('REQUEST_REFUSED', 'The server answered a listing with something else. Check the endpoint')
    }
    const objects = (result.Contents ?? []).map(({ Key, Size, LastModified }) => ({
      key: result.EncodingType === 'url' ? percentDecode(Key.replaceAll('+', ' ')) : Key,
      size: Number(Size),
      lastModified: new Date(LastModified),
    }))
    return {
      // Consoles make an empty object with a trailing slash to show a folder.
      objects: objects.filter(({ key, size }) => size > 0 || !key.endsWith('/')),
      next: isTruncated ? (signal) => this.list(listing, signal, result.NextContinuationToken) : undefined,
    }
  }

  presign(location: FileLocation, { expiresInSeconds, contentType, contentDisposition }: Presigning): Promise<string> {
    const { bucket, key } = this.#target(location)
    const overrides = { 'response-content-type': contentType, 'response-content-disposition': contentDisposition }
    return this.#client.signer.presign({ method: 'GET', bucket, key, query: overrides }, expiresInSeconds)
  }

  async probe(name: string | undefined, signal: AbortSignal): Promise<void> {
    const { healthCheckPath, bucketPrefix } = this.#options
    if (healthCheckPath) {
      const status = await this.#client.statusOf(healthCheckPath, signal)
      if (status >= 300) throw storageError('UNAVAILABLE', `S3 answered ${status} at its healthCheckPath`)
      return
    }
    const bucket = name === undefined ? undefined : bucketPrefix + name
    const answer = await this.#client.send({ method: bucket ? 'HEAD' : 'GET', bucket }, signal, [0])
    // Valid keys may lack the right to list all buckets.
    if (!answer.isOk && (bucket || answer.code !== 'AccessDenied')) throw refusal(answer, bucket)
  }

  close(): void {
    this.#client.close()
  }

  #target({ bucket, key }: FileLocation): FileLocation {
    return { bucket: this.#options.bucketPrefix + bucket, key }
  }

  #describe(answer: Answer, location: FileLocation): ObjectInfo {
    if (answer.status === 404) throw fileNotFound(location)
    if (answer.status === 416) throw rangeNotSatisfiable(location)
    if (!answer.isOk) throw this.#failure(answer, location.bucket)
    const info = fromHeaders(answer.headers)
    if (!Number.isSafeInteger(info.size))
      throw storageError('REQUEST_REFUSED', `S3 gave no length for ${nameOf(location)}`)
    return info
  }

  #failure(answer: Answer, bucket: string): Error {
    return answer.code === 'NoSuchBucket'
      ? bucketNotFound(bucket)
      : refusal(answer, this.#options.bucketPrefix + bucket)
  }
}

/** Keeps a server or proxy from recoding the bytes, whose length and hash are known. */
const asStored = { 'accept-encoding': 'identity' }
