import { silentLogger } from '@keelson/core'
import { Buckets } from './buckets.js'
import { TypeCatalog } from './content/type-catalog.js'
import type { Driver } from './driver.js'
import { FileStorage } from './file-storage.js'
import { LocalDriver } from './local/local-driver.js'
import { checkStorageOptions, type BucketOptions, type CheckedOptions, type StorageOptions } from './options.js'
import { parseEndpoint } from './s3/endpoint.js'
import { S3Driver } from './s3/s3-driver.js'
import type { Storage } from './storage.js'

function createDriver(options: CheckedOptions, buckets: Buckets): Driver {
  const url = options.useLocalFileSystem ? undefined : parseEndpoint(options.endpoint ?? '', options.useSsl)
  if (!url) return new LocalDriver(options.localFileSystemPath || './nodep-s3')
  const { accessKey = '', secretKey = '', sessionToken, publicEndpoint } = options
  return new S3Driver({
    ...options,
    url,
    publicUrl: publicEndpoint ? parseEndpoint(publicEndpoint) : undefined,
    credentials: options.credentials ?? (() => ({ accessKeyId: accessKey, secretAccessKey: secretKey, sessionToken })),
    locationOf: (bucket) => buckets.locationOf(bucket),
    partBytes: options.partBytes ?? 64 * 2 ** 20,
    logger: options.logger ?? silentLogger,
  })
}

/** Checks the options, throwing `INVALID_OPTIONS`, and does no I/O. With `otherBuckets`, any bucket name compiles. */
export function createStorage<Context = unknown>(
  options: StorageOptions<string, Context> & { otherBuckets: BucketOptions },
): Storage<string, Context>
export function createStorage<Bucket extends string = never, Context = unknown>(
  options: StorageOptions<Bucket, Context>,
): Storage<Bucket, Context>
export function createStorage(options: StorageOptions): Storage {
  const checked = checkStorageOptions(options)
  const catalog = new TypeCatalog(checked.types)
  const buckets = new Buckets(checked, catalog)
  return new FileStorage(createDriver(checked, buckets), checked, catalog, buckets)
}
