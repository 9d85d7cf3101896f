import * as z from '@keelson/core/zod'

/** How S3 is to encrypt a file at rest. */
export interface Encryption {
  /** `AES256` uses keys that S3 manages. */
  type: 'aws:kms' | 'aws:kms:dsse' | 'AES256'
  /** An id, alias or ARN. Default: the account's key for S3. */
  kmsKeyId?: string
  /** Uses an S3 Bucket Key, which saves calls to KMS. */
  bucketKey?: boolean
}

/** How S3 keeps a file. A call outranks its bucket, and that the storage. Local disk checks these and ignores them. */
export interface WriteOptions {
  encryption?: Encryption
  /** Such as `STANDARD_IA`. */
  storageClass?: string
  /** Up to ten in all. Those of the storage, the bucket and the call are merged. */
  tags?: Readonly<Record<string, string>>
}

const tagText = z
  .string()
  .regex(/^[\p{L}\p{Z}\p{N}+=._:/@-]*$/u, 'may hold letters, digits, spaces and + - = . _ : / @')

export const writeShape = {
  encryption: z
    .strictObject({
      type: z.enum(['aws:kms', 'aws:kms:dsse', 'AES256']),
      kmsKeyId: z
        .string()
        .regex(/^[!-~]+$/, 'must be the id, alias or ARN of a key')
        .optional(),
      bucketKey: z.boolean().optional(),
    })
    .refine(({ type, kmsKeyId }) => type !== 'AES256' || !kmsKeyId, 'has a kmsKeyId, so its type must be aws:kms')
    .optional(),
  storageClass: z.string().regex(/^\w*$/, 'must be a name such as STANDARD_IA').optional(),
  tags: z
    .record(tagText.min(1).max(128), tagText.max(256))
    .refine((tags) => Object.keys(tags).length <= 10, 'may be ten at most')
    .optional(),
}

export const writeSchema = z.object(writeShape)

export function mergeWriteOptions(base: WriteOptions, over: WriteOptions): WriteOptions {
  return {
    encryption: over.encryption ?? base.encryption,
    storageClass: over.storageClass ?? base.storageClass,
    tags: over.tags ? { ...base.tags, ...over.tags } : base.tags,
  }
}
