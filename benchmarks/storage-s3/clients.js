// Each client is imported only when it is asked for, so that a memory run loads no other.
const region = 'us-east-1'
const bucket = 'bench'

export const clients = {
  async keelson({ url, accessKey, secretKey }) {
    const { createStorage } = await import('@keelson/storage-s3')
    const storage = createStorage({
      endpoint: url,
      accessKey,
      secretKey,
      region,
      buckets: { [bucket]: { accept: 'any' } },
    })
    await storage.start()
    return {
      put: (key, body, contentType) => storage.put(bucket, body, { key, contentType }),
      close: () => storage.close(),
    }
  },
  async minio({ url, accessKey, secretKey }) {
    const { Client } = await import('minio')
    const { hostname, port, protocol } = new URL(url)
    const client = new Client({
      endPoint: hostname,
      port: Number(port),
      useSSL: protocol === 'https:',
      accessKey,
      secretKey,
      region,
    })
    return {
      put: (key, body, type) => client.putObject(bucket, key, body, undefined, type ? { 'content-type': type } : {}),
      close: () => {},
    }
  },
  async 'lib-storage'({ url, accessKey, secretKey }) {
    const [{ S3Client }, { Upload }] = await Promise.all([import('@aws-sdk/client-s3'), import('@aws-sdk/lib-storage')])
    const credentials = { accessKeyId: accessKey, secretAccessKey: secretKey }
    const client = new S3Client({ endpoint: url, region, credentials, forcePathStyle: true, defaultsMode: 'legacy' })
    return {
      put: (Key, Body, ContentType) =>
        new Upload({ client, params: { Bucket: bucket, Key, Body, ContentType } }).done(),
      close: () => client.destroy(),
    }
  },
}
