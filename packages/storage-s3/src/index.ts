export { computeHash } from './body/compute-hash.js'
export type { Content, FileBody } from './body/content.js'
export { inspectContent, type ContentInspector } from './content/inspect-content.js'
export { defaultTypes, type TypeDefinition, type TypeGroup } from './content/type-definitions.js'
export { createStorage } from './create-storage.js'
export type { ByteRange } from './driver.js'
export { encodeFileId, parseFileId, type FileLocation } from './naming/file-id.js'
export type { Access, BucketOptions, StorageOptions, StorageSettings } from './options.js'
export { storagePlugin } from './storage-plugin.js'
export type {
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
  UploadProgress,
} from './storage.js'
