import type { Readable } from 'node:stream'
import type { HashedContent } from './body/content.js'
import type { BucketLocation } from './naming/bucket-location.js'
import type { FileLocation } from './naming/file-id.js'
import type { Encryption, WriteOptions } from './write-options.js'

/** The most that S3 stores or copies in one request. */
export const largestRequestBytes = 5 * 2 ** 30

/** Both ends count, as in HTTP. An end beyond the file is cut to it. */
export interface ByteRange {
  start: number
  end?: number
}

/** Dosaic's flat map: its own keys beside the custom ones, none of them encoded. */
export type Entries = ReadonlyMap<string, string>

export interface ObjectInfo {
  size: number
  etag: string
  lastModified: Date
  entries: Entries
}

export interface OpenObject {
  info: ObjectInfo
  body: Readable
}

export interface ListedObject {
  key: string
  size: number
  lastModified: Date
}

export interface Write {
  content: HashedContent
  entries: Entries
  createOnly: boolean
  keeping: WriteOptions
  onStored: (bytes: number) => void
}

export interface Copy {
  /** The version to copy. */
  source: ObjectInfo
  /** Default: those of the source, as they are stored. */
  entries?: Entries
  keeping: WriteOptions
}

export interface UploadTerms {
  maxBytes: number
  expiresInSeconds: number
  encryption: Encryption | undefined
}

export interface UploadForm {
  url: string
  fields: Record<string, string>
}

export interface Listing {
  bucket: string
  prefix: string
  recursive: boolean
  pageSize?: number
  token?: string
}

export interface Page {
  objects: ListedObject[]
  folders: string[]
  /** Where the next page starts, for a later call. */
  token?: string
  next?: (signal: AbortSignal) => Promise<Page>
}

export interface Presigning {
  expiresInSeconds: number
  contentType: string
  contentDisposition: string
}

/** Moves bytes. Names, types, permissions and deadlines are checked before a driver is called. */
export interface Driver {
  readonly name: 's3' | 'local'
  prepare?(): Promise<void>
  /** In S3, a bucket with a location is only checked. */
  createBucket(bucket: string, signal: AbortSignal, location?: BucketLocation): Promise<void>
  write(location: FileLocation, write: Write, signal: AbortSignal): Promise<ObjectInfo>
  copy?(from: FileLocation, to: FileLocation, copy: Copy, signal: AbortSignal): Promise<ObjectInfo>
  stat(location: FileLocation, signal: AbortSignal): Promise<ObjectInfo>
  open(location: FileLocation, range: ByteRange | undefined, signal: AbortSignal): Promise<OpenObject>
  delete(location: FileLocation, signal: AbortSignal): Promise<void>
  list(listing: Listing, signal: AbortSignal): Promise<Page>
  presign(location: FileLocation, presigning: Presigning): Promise<string>
  presignUpload?(location: FileLocation, terms: UploadTerms, signal: AbortSignal): Promise<UploadForm>
  /** Rejects when the store is not ready. */
  probe(buckets: readonly string[], signal: AbortSignal): Promise<void>
  close?(): void
}
