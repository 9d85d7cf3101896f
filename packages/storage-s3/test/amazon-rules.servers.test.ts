import { beforeAll, expect, test } from 'vitest'
import { startMoto } from '../../../test/servers/moto.js'
import { started } from './support/local.js'
import { MiB, noise } from './support/samples.js'
import { existingBucket, post } from './support/sdk.js'

let settings
beforeAll(async () => {
  const { url, accessKey, secretKey, stop } = await startMoto()
  settings = { endpoint: url, accessKey, secretKey }
  return stop
})

const within = (bucket, rules = {}) =>
  started({ ...settings, partBytes: 5 * MiB, buckets: { raw: { accept: 'any', location: { bucket }, ...rules } } })

test.each([10, 6 * MiB])('a bucket under Object Lock takes %i bytes', async (size) => {
  const { sdk, Bucket } = await existingBucket(settings, { ObjectLockEnabledForBucket: true })
  const Rule = { DefaultRetention: { Mode: 'COMPLIANCE', Days: 1 } }
  await sdk.putObjectLockConfiguration({ Bucket, ObjectLockConfiguration: { ObjectLockEnabled: 'Enabled', Rule } })
  await (await within(Bucket)).put('raw', noise(size), { key: 'a' })
  expect(await sdk.headObject({ Bucket, Key: 'a' })).toMatchObject({ ContentLength: size })
})

test('every way to write applies the encryption and the storage class', async () => {
  const { sdk, Bucket } = await existingBucket(settings)
  const encryption = { type: 'aws:kms', kmsKeyId: 'alias/files' }
  const storage = await within(Bucket, { encryption, storageClass: 'STANDARD_IA' })
  const upload = await storage.presignUpload('raw')
  expect(upload.fields['x-amz-server-side-encryption']).toBe('aws:kms')
  await post(upload, 'x')
  const files = [await storage.put('raw', 'x'), await storage.put('raw', noise(6 * MiB))]
  files.push(
    await storage.copy(files[0].id, { bucket: 'raw', key: 'b' }),
    await storage.completeUpload(upload.uploadId),
  )
  for (const { key } of files) {
    const kept = { ServerSideEncryption: 'aws:kms', SSEKMSKeyId: 'alias/files', StorageClass: 'STANDARD_IA' }
    expect(await sdk.headObject({ Bucket, Key: key })).toMatchObject(kept)
  }
})

test('an archived file exists, and reading it says why it cannot be read', async () => {
  const storage = await within((await existingBucket(settings)).Bucket)
  const { id } = await storage.put('raw', 'x', { storageClass: 'GLACIER' })
  expect(await storage.exists(id)).toBe(true)
  await expect(storage.read(id)).rejects.toMatchObject({ code: 'STORAGE_ARCHIVED' })
})
