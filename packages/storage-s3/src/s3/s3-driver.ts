import type {
  ByteRange,
  Copy,
  Driver,
  Listing,
  ObjectInfo,
  OpenObject,
  Page,
  Presigning,
  UploadForm,
  UploadTerms,
  Write,
} from '../driver.js'
import { fileChanged, fileExists, fileNotFound, nameOf, quote, rangeNotSatisfiable, storageError } from '../errors.js'
import type { BucketLocation } from '../naming/bucket-location.js'
import type { FileLocation } from '../naming/file-id.js'
import { metadataKeys, percentEncode } from '../naming/metadata.js'
import { refusal, withDetails, type Answer } from './answer.js'
import { listCall, listObjects } from './listing.js'
import { fromHeaders, quoteEtag, toHeaders, writeHeaders } from './object-headers.js'
import { textPayload } from './payload.js'
import { S3Client, type Call, type ClientOptions } from './s3-client.js'
import { Upload, type UploadSettings } from './upload.js'

export interface S3DriverOptions extends ClientOptions, UploadSettings {
  /** Where in S3 a typed bucket is. */
  locationOf: (bucket: string) => BucketLocation
  healthCheckPath?: string
}

/** Keeps a server or proxy from recoding the bytes, whose length and hash are known. */
const asStored = { 'accept-encoding': 'identity' }

/** Unlike a HEAD, a listing proves that S3 answered, and its refusal tells bad keys from narrow permissions. */
const glanceAt = (location: BucketLocation): Call => listCall(location, { prefix: '', recursive: false, pageSize: 1 })

/** S3 says this only after it has accepted the signature. */
const lacksPermission = ({ code }: Answer): boolean => code === 'AccessDenied'

export class S3Driver implements Driver {
  readonly name = 's3'
  readonly #client: S3Client
  readonly #options: S3DriverOptions
  /** Real buckets that have been seen to exist, where a HEAD's 404 is therefore about the file. */
  readonly #seen = new Set<string>()

  constructor(options: S3DriverOptions) {
    this.#options = options
    this.#client = new S3Client(options)
  }

  async createBucket(name: string, signal: AbortSignal, location?: BucketLocation): Promise<void> {
    const place = location ?? this.#options.locationOf(name)
    const { bucket } = place
    // Asking first needs no right to create buckets where they already exist.
    const glance = await this.#client.send(glanceAt(place), signal)
    if (glance.isOk || (location && lacksPermission(glance))) return
    if (location || (glance.status !== 404 && !lacksPermission(glance))) throw refusal(glance, bucket)
    const region = this.#client.signer.regionOf(bucket)
    const constraint = `<CreateBucketConfiguration><LocationConstraint>${region}</LocationConstraint></CreateBucketConfiguration>`
    const payload = region === 'us-east-1' ? undefined : textPayload(constraint)
    const answer = await this.#client.send({ method: 'PUT', bucket, payload }, signal)
    if (answer.isOk || answer.code === 'BucketAlreadyOwnedByYou') return
    if (answer.status === 409 && (await this.#client.send(glanceAt(place), signal)).isOk) return
    if (!lacksPermission(glance) || !lacksPermission(answer)) throw refusal(answer, bucket)
    this.#options.logger.warn(
      { bucket },
      'The credentials may neither list nor create the bucket, so it is taken to exist',
    )
  }

  async write(location: FileLocation, write: Write, signal: AbortSignal): Promise<ObjectInfo> {
    const target = this.#target(location)
    const { content, entries } = write
    const answer = await new Upload(this.#client, target, write, this.#options).run(signal)
    if (answer.isOk) {
      const etag = quoteEtag(answer.reply.CompleteMultipartUploadResult?.ETag ?? answer.headers.etag)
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
    throw answer.status === 412 ? withDetails(fileExists(location), answer) : refusal(answer, target.bucket)
  }

  async copy(from: FileLocation, to: FileLocation, copy: Copy, signal: AbortSignal): Promise<ObjectInfo> {
    const { source, entries, keeping } = copy
    const [origin, target] = [this.#target(from), this.#target(to)]
    const headers: Record<string, string> = {
      ...writeHeaders(keeping),
      ...(entries && { ...toHeaders(entries), 'x-amz-metadata-directive': 'REPLACE' }),
      'x-amz-copy-source': `/${origin.bucket}/${origin.key.split('/').map(percentEncode).join('/')}`,
      'x-amz-copy-source-if-match': source.etag,
    }
    if (headers['x-amz-tagging']) headers['x-amz-tagging-directive'] = 'REPLACE'
    const proof: Call['proof'] = ({ reply }) => reply.CopyObjectResult?.ETag
    const answer = await this.#client.send({ method: 'PUT', ...target, headers, proof }, signal)
    if (answer.status === 412) throw withDetails(fileChanged(from), answer)
    if (answer.code === 'NoSuchKey') throw withDetails(fileNotFound(from), answer)
    if (!answer.isOk) throw refusal(answer, target.bucket)
    return {
      size: source.size,
      etag: quoteEtag(answer.reply.CopyObjectResult?.ETag),
      lastModified: new Date(answer.headers.date ?? Date.now()),
      entries: entries ?? source.entries,
    }
  }

  async stat(location: FileLocation, signal: AbortSignal): Promise<ObjectInfo> {
    const target = this.#target(location)
    const head: Call = { method: 'HEAD', ...target, headers: asStored }
    const answer = await this.#client.send(head, signal)
    if (answer.isOk || (answer.status === 404 && this.#seen.has(target.bucket))) return this.#describe(answer, location)
    // A refused HEAD gives no reason, and a GET does. The client mends some reasons, such as an expired token.
    const headers = { ...asStored, range: 'bytes=0-0' }
    const second = await this.#client.send({ method: 'GET', ...target, headers, streams: true }, signal)
    if (second.isOk) second.response.destroy()
    const isThere = second.isOk || second.status === 416 || second.code === 'InvalidObjectState'
    return this.#describe(isThere ? await this.#client.send(head, signal) : second, location)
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
    const target = this.#target(location)
    const proof: Call['proof'] = ({ status, headers }) => status === 204 || headers['x-amz-request-id']
    const answer = await this.#client.send({ method: 'DELETE', ...target, proof }, signal)
    if (!answer.isOk && answer.code !== 'NoSuchKey') throw refusal(answer, target.bucket)
  }

  list(listing: Listing, signal: AbortSignal): Promise<Page> {
    return listObjects(this.#client, this.#options.locationOf(listing.bucket), listing, signal)
  }

  async presign(location: FileLocation, presigning: Presigning): Promise<string> {
    const { expiresInSeconds, contentType, contentDisposition } = presigning
    const query = { 'response-content-type': contentType, 'response-content-disposition': contentDisposition }
    const call: Call = { method: 'GET', ...this.#target(location), query }
    return this.#client.signer.presign(call, expiresInSeconds, await this.#client.credentials.get())
  }

  async presignUpload(location: FileLocation, terms: UploadTerms, signal: AbortSignal): Promise<UploadForm> {
    const { bucket, key } = this.#target(location)
    // A form cannot be corrected later, so this finds out the bucket's region, the time and whether the keys still hold.
    await this.#glance(this.#options.locationOf(location.bucket), signal)
    const fields = {
      key,
      'Content-Type': 'application/octet-stream',
      ...writeHeaders({ encryption: terms.encryption }),
    }
    return this.#client.signer.presignForm({ ...terms, bucket, fields }, await this.#client.credentials.get())
  }

  async probe(names: readonly string[], signal: AbortSignal): Promise<void> {
    const { healthCheckPath, locationOf } = this.#options
    if (!healthCheckPath) return this.#glance(names[0] === undefined ? undefined : locationOf(names[0]), signal, [0])
    const status = await this.#client.statusOf(healthCheckPath, signal)
    if (status >= 300) throw storageError('UNAVAILABLE', `S3 answered ${status} at its healthCheckPath`)
  }

  close(): void {
    this.#client.close()
  }

  async #glance(location: BucketLocation | undefined, signal: AbortSignal, delaysMs?: number[]): Promise<void> {
    const call: Call = location
      ? glanceAt(location)
      : { method: 'GET', proof: ({ reply }) => 'ListAllMyBucketsResult' in reply }
    const answer = await this.#client.send(call, signal, delaysMs)
    if (!answer.isOk && !lacksPermission(answer)) throw refusal(answer, location?.bucket)
  }

  #target(location: FileLocation): FileLocation {
    const { bucket, prefix } = this.#options.locationOf(location.bucket)
    if (!prefix) return { bucket, key: location.key }
    const key = prefix + location.key
    if (Buffer.byteLength(key) <= 1024) return { bucket, key }
    throw storageError(
      'INVALID_KEY',
      `The key ${quote(location.key)} is longer than 1,024 bytes with its bucket's prefix`,
    )
  }

  #describe(answer: Answer, location: FileLocation): ObjectInfo {
    const { bucket } = this.#options.locationOf(location.bucket)
    if (answer.isOk || answer.code === 'NoSuchKey') this.#seen.add(bucket)
    if (answer.status === 404 && answer.code !== 'NoSuchBucket') throw withDetails(fileNotFound(location), answer)
    if (answer.status === 416) throw rangeNotSatisfiable(location)
    if (!answer.isOk) throw refusal(answer, bucket)
    const info = fromHeaders(answer.headers)
    if (!Number.isSafeInteger(info.size))
      throw storageError('REQUEST_REFUSED', `S3 gave no length for ${nameOf(location)}`)
    return info
  }
}
