import { randomUUID } from 'node:crypto'
import { S3 } from '@aws-sdk/client-s3'
import { onTestFinished } from 'vitest'

/** A new bucket that the AWS SDK made, and that client. All of its settings are given, so it looks for none. */
export async function existingBucket({ endpoint, accessKey, secretKey }, more = {}) {
  const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey }
  const sdk = new S3({ endpoint, credentials, region: 'us-east-1', forcePathStyle: true, defaultsMode: 'standard' })
  onTestFinished(() => sdk.destroy())
  const Bucket = `company-${randomUUID().slice(0, 8)}`
  await sdk.createBucket({ Bucket, ...more })
  const keys = async () => (await sdk.listObjectsV2({ Bucket })).Contents?.map(({ Key }) => Key) ?? []
  return { sdk, Bucket, keys }
}

/** Sends a file as a browser would. */
export async function post({ url, fields }, bytes) {
  const body = new FormData()
  for (const [name, value] of Object.entries(fields)) body.append(name, value)
  body.append('file', new Blob([bytes]))
  const response = await fetch(url, { method: 'POST', body })
  await response.text()
  return response.ok
}
