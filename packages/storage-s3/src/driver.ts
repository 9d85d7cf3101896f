import type { Readable } from 'node:stream'
import type { HashedContent } from './body/content.js'
import type { FileLocation } from './naming/file-id.js'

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
  onStored: (bytes: number) => void
}

export interface Listing {
  bucket: string
  prefix: string
  recursive: boolean
}

export interface Page {
  objects: ListedObject[]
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
  createBucket(bucket: string, signal: AbortSignal): Promise<void>
  write(location: FileLocation, write: Write, signal: AbortSignal): Promise<ObjectInfo>
  stat(location: FileLocation, signal: AbortSignal): Promise<ObjectInfo>
  open(location: FileLocation, range: ByteRange | undefined, signal: AbortSignal): Promise<OpenObject>
  delete(location: FileLocation, signal: AbortSignal): Promise<void>
  list(listing: Listing, signal: AbortSignal): Promise<Page>
  presign(location: FileLocation, presigning: Presigning): Promise<string>
  /** Rejects when the store is not ready. */
  probe(bucket: string | undefined, signal: AbortSignal): Promise<void>
  close?(): void
}
