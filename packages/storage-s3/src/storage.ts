import type { Readable } from 'node:stream'
import type { CallOptions, Component, Health } from '@keelson/core'
import type { FileBody } from './body/content.js'
import type { ByteRange } from './driver.js'
import type { FileLocation } from './naming/file-id.js'
import type { BucketOptions } from './options.js'
import type { WriteOptions } from './write-options.js'

declare const created: unique symbol

/** A bucket name that `createBucket` returned. It fits wherever a declared name does. */
export type RuntimeBucket = string & { readonly [created]: true }

/** A file's id, or its bucket and key. */
export type FileReference<Bucket extends string = string> = string | FileLocation<Bucket | RuntimeBucket>

/** What a listing knows of a file without asking for its metadata. */
export interface ListedFile<Bucket extends string = string> extends FileLocation<Bucket> {
  /** Safe in a URL. Anyone can mint one, so it grants nothing. */
  readonly id: string
  size: number
  lastModified: Date
}

/** A file's description. `hash` is undefined for an object that was stored without one. */
export interface StoredFile<Bucket extends string = string> extends ListedFile<Bucket> {
  /** SHA-256 in lower-case hex. Undefined for a file that another program stored without one. */
  hash: string | undefined
  contentType: string
  /** The key, when the file was stored without a name. */
  filename: string
  /** With its dot, in the letter case that it came in. */
  extension: string | undefined
  /** With its quotes. */
  etag: string
  metadata: Record<string, string>
}

export interface StorageCallOptions<Context = unknown> extends CallOptions {
  /** Handed to `authorize`, such as the signed-in user. */
  context?: Context
}

/** How far a `put` has got: it first receives the whole body, and then stores it. */
export interface UploadProgress {
  /** A stream is first received and checked, and then stored. */
  phase: 'receiving' | 'storing'
  /** Never falls within a phase, even after a retry. */
  bytes: number
  totalBytes: number | undefined
}

export interface PutOptions<Context = unknown> extends StorageCallOptions<Context>, WriteOptions {
  /** Default: a random UUID. */
  key?: string
  /** Default: the name of a `File`. */
  filename?: string
  /** Default: that of `filename`. */
  extension?: string
  /** Default: a Blob's type, else by extension, else by content, else `application/octet-stream`. */
  contentType?: string
  /** The letters A to Z in names are stored in lower case. */
  metadata?: Readonly<Record<string, string>>
  /** The length that the body must have, when it is known. */
  size?: number
  /** Rejects with `STORAGE_FILE_EXISTS` instead of replacing a file. */
  createOnly?: boolean
  onProgress?: (progress: UploadProgress) => void
}

export interface ReadOptions<Context = unknown> extends StorageCallOptions<Context> {
  range?: ByteRange
  /** Fails the stream, before its last bytes, unless they match the stored hash. Not with `range`. */
  verify?: boolean
}

export interface ListOptions<Context = unknown> extends StorageCallOptions<Context> {
  prefix?: string
  /** False leaves out keys with a further `/` after the prefix. Default: true. */
  recursive?: boolean
}

export interface ListPageOptions<Context = unknown> extends ListOptions<Context> {
  /** The most files and folders in the page, from 1 to 1,000, which is the default. */
  pageSize?: number
  /** The `nextPageToken` of a page with the same `prefix` and `recursive`. */
  pageToken?: string
}

/** One page of a listing. `nextPageToken` is undefined on the last. */
export interface FilePage<Bucket extends string = string> {
  files: ListedFile<Bucket>[]
  /** With `recursive: false`, the prefixes one level down. Each ends in a slash. */
  folders: string[]
  /** Undefined on the last page. An earlier page can be short, or even empty. */
  nextPageToken: string | undefined
}

export interface CopyOptions<Context = unknown> extends StorageCallOptions<Context>, WriteOptions {
  /** Rejects with `STORAGE_FILE_EXISTS` instead of replacing a file. The bytes then pass through this process. */
  createOnly?: boolean
}

export interface PresignUploadOptions<Context = unknown> extends StorageCallOptions<Context> {
  /** Default: a random UUID. */
  key?: string
  /** Lowers the bucket's limit for this upload. */
  maxBytes?: number
  /** From a second to seven days. Default: 15 minutes. */
  expiresInMs?: number
}

/** The form with which a browser uploads straight to the store. The file cannot be read until the upload is completed. */
export interface PresignedUpload {
  /** For `completeUpload`. */
  uploadId: string
  /** Takes a POST of a form with `fields`, and after them the field `file`. */
  url: string
  fields: Record<string, string>
  maxBytes: number
}

/** The description of a file that a browser has uploaded. */
export type CompleteUploadOptions<Context = unknown> = Omit<PutOptions<Context>, 'key' | 'size' | 'onProgress'>

interface Presentation {
  /** Default: `attachment`. `inline` is honoured only for types that a browser shows without running them. */
  disposition?: 'attachment' | 'inline'
  /** Replaces the stored name. */
  filename?: string
}

export interface DownloadOptions<Context = unknown> extends StorageCallOptions<Context>, Presentation {
  /** Default: `private, no-cache`, so that a browser asks again and `authorize` runs each time. */
  cacheControl?: string
  /** Checks a whole-file response against the stored hash, if there is one. */
  verify?: boolean
}

export interface PresignOptions<Context = unknown> extends StorageCallOptions<Context>, Presentation {
  /** From a second to seven days, rounded down to whole seconds. Default: 15 minutes. */
  expiresInMs?: number
}

export interface Storage<Bucket extends string = string, Context = unknown> extends Component {
  /** Creates the declared buckets that are missing. */
  start(options?: CallOptions): Promise<void>
  checkHealth(options?: CallOptions): Promise<Health>
  /** Creates a bucket unless it exists, and lets this instance use it. */
  createBucket(name: string, options?: BucketOptions & StorageCallOptions<Context>): Promise<RuntimeBucket>
  /** Stores the whole body or nothing. When it fails, a request or a form's part is drained, and any other stream destroyed. */
  put<Name extends Bucket | RuntimeBucket>(
    bucket: Name,
    body: FileBody,
    options?: PutOptions<Context>,
  ): Promise<StoredFile<Name> & { hash: string }>
  /** Rejects with `STORAGE_FILE_NOT_FOUND` for a missing file and for a bad id. */
  stat(file: FileReference<Bucket>, options?: StorageCallOptions<Context>): Promise<StoredFile<Bucket | RuntimeBucket>>
  /** False for a missing file and for a bad id. Any other failure rejects, as it does not show that the file is absent. */
  exists(file: FileReference<Bucket>, options?: StorageCallOptions<Context>): Promise<boolean>
  /** Keeps the name and metadata. The file must meet the rules of the bucket that it goes to. */
  copy<Name extends Bucket | RuntimeBucket>(
    from: FileReference<Bucket>,
    to: FileLocation<Name>,
    options?: CopyOptions<Context>,
  ): Promise<StoredFile<Name>>
  /** Copies, then deletes the source. A failure in between leaves both. */
  move<Name extends Bucket | RuntimeBucket>(
    from: FileReference<Bucket>,
    to: FileLocation<Name>,
    options?: CopyOptions<Context>,
  ): Promise<StoredFile<Name>>
  /** The stream gives every byte or fails. Read it to its end or destroy it. `timeoutMs` covers the whole transfer. */
  read(file: FileReference<Bucket>, options?: ReadOptions<Context>): Promise<Readable>
  /** Deleting a file that is already gone succeeds. */
  delete(file: FileReference<Bucket>, options?: StorageCallOptions<Context>): Promise<void>
  /** Fetches pages as they are needed. `timeoutMs` applies to each. */
  list<Name extends Bucket | RuntimeBucket>(
    bucket: Name,
    options?: ListOptions<Context>,
  ): AsyncIterable<ListedFile<Name>>
  /** One page of a listing, with its folders and a token with which a later request can go on. */
  listPage<Name extends Bucket | RuntimeBucket>(
    bucket: Name,
    options?: ListPageOptions<Context>,
  ): Promise<FilePage<Name>>
  /** Answers a GET or HEAD. A Keelson error becomes its response, so a bad id is a 404. */
  download(request: Request, file: FileReference<Bucket>, options?: DownloadOptions<Context>): Promise<Response>
  /** A URL with which anyone can fetch the file from S3 until it expires. Local disk has none. */
  presignDownload(file: FileReference<Bucket>, options?: PresignOptions<Context>): Promise<string>
  /** A form with which a browser sends a file to S3. It cannot be read before `completeUpload`. Local disk has none. */
  presignUpload(bucket: Bucket | RuntimeBucket, options?: PresignUploadOptions<Context>): Promise<PresignedUpload>
  /** Checks and hashes what the browser sent, as `put` would, and gives it its key. A refused file is removed. */
  completeUpload(
    uploadId: string,
    options?: CompleteUploadOptions<Context>,
  ): Promise<StoredFile<Bucket | RuntimeBucket> & { hash: string }>
  /** Cancels what is running, and waits for its clean-up. */
  close(options?: CallOptions): Promise<void>
}
