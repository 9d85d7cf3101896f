import type { TypeCatalog } from './content/type-catalog.js'
import type { ListedObject, ObjectInfo } from './driver.js'
import { filenameIn } from './http/presentation.js'
import { encodeFileId, type FileLocation } from './naming/file-id.js'
import { customMetadata, extensionOf, isSha256, metadataKeys } from './naming/metadata.js'
import type { ListedFile, StoredFile } from './storage.js'

/** An id takes far longer to spell than a key to list, so it is made when it is first read. */
export function listedFile<Bucket extends string>(
  bucket: Bucket,
  { key, size, lastModified }: ListedObject,
): ListedFile<Bucket> {
  let id: string | undefined
  return {
    get id() {
      return (id ??= encodeFileId({ bucket, key }))
    },
    bucket,
    key,
    size,
    lastModified,
  }
}

export function storedFile<Bucket extends string>(
  { bucket, key }: FileLocation<Bucket>,
  info: ObjectInfo,
  catalog: TypeCatalog,
): StoredFile<Bucket> {
  const { size, etag, lastModified, entries } = info
  const filename = entries.get(metadataKeys.filename) || filenameIn(entries.get('content-disposition')) || key
  const hash = entries.get(metadataKeys.hash)
  const extension = entries.get(metadataKeys.extension)
  return {
    id: encodeFileId({ bucket, key }),
    bucket,
    key,
    size,
    hash: isSha256(hash) ? hash : undefined,
    contentType: catalog.fromStored(entries.get(metadataKeys.contentType), extension ?? extensionOf(filename)),
    filename,
    extension,
    etag,
    lastModified,
    metadata: customMetadata(entries),
  }
}
