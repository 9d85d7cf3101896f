export { computeHash } from './body/compute-hash.js'
export type { Content, FileBody } from './body/content.js'
export { inspectContent, type ContentInspector } from './content/inspect-content.js'
export { defaultTypes, type TypeDefinition, type TypeGroup } from './content/type-definitions.js'
export { createStorage } from './create-storage.js'
export type { ByteRange } from './driver.js'
export type { BucketLocation } from './naming/bucket-location.js'
export { encodeFileId, parseFileId, type FileLocation } from './naming/file-id.js'
export type { Access, BucketOptions, StorageOptions, StorageSettings } from './options.js'
export type { S3ErrorDetails } from './s3/answer.js'
export type { CredentialProvider, Credentials } from './s3/credentials.js'
export { storagePlugin } from './storage-plugin.js'
export type {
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
  UploadProgress,
} from './storage.js'
export type { Encryption, WriteOptions } from './write-options.js'
