import { decodeId, encodeId } from '@keelson/core/ids'
import { quote, storageError } from '../errors.js'

/** A file's bucket and key, which its id spells. */
export interface FileLocation<Bucket extends string = string> {
  /** Without the bucket prefix. */
  bucket: Bucket
  key: string
}

/** The opaque id of a file, which Dosaic reads too. */
export function encodeFileId({ bucket, key }: FileLocation): string {
  if (!bucket || !key || bucket.includes(':')) {
    throw storageError(
      'INVALID_ARGUMENT',
      `An id needs a key, and a bucket without a colon, not ${quote(`${bucket}:${key}`)}`,
    )
  }
  return encodeId(`${bucket}:${key}`)
}

/** Undefined when the text is no id. Anyone can mint an id, so the result is as untrusted as the text. */
export function parseFileId(id: string): FileLocation | undefined {
  const text = decodeId(id) ?? ''
  const colon = text.indexOf(':')
  if (colon < 1 || colon === text.length - 1) return undefined
  return { bucket: text.slice(0, colon), key: text.slice(colon + 1) }
}
