import { randomUUID } from 'node:crypto'
import { createServer, request } from 'node:http'
import { buffer, text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { Client } from 'minio'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { makeCertificates } from '../../../test/servers/certificates.js'
import { launchMinio, startMinio } from '../../../test/servers/minio.js'
import { startMoto } from '../../../test/servers/moto.js'
import { startSeaweedFs } from '../../../test/servers/seaweedfs.js'
import objects from './fixtures/format-1/objects.json' with { type: 'json' }
import { describeStorage } from './support/contract.js'
import { describeExistingBucket } from './support/existing-bucket.js'
import { listening } from './support/listening.js'
import { started } from './support/local.js'
import { collect, MiB, noise, png, sha256 } from './support/samples.js'

describe.each([
  { name: 'MinIO', startServer: startMinio },
  { name: 'SeaweedFS', startServer: startSeaweedFs, putToMissingBucket: 'ACCESS_DENIED' },
  // moto verifies neither signatures nor checksums.
  { name: 'moto', startServer: startMoto, checksRequests: false, keepsEncodedNames: false },
])('$name', ({ startServer, putToMissingBucket, checksRequests = true, keepsEncodedNames = true }) => {
  const bucketPrefix = `k${randomUUID().slice(0, 8)}-`
  let settings, minio

  beforeAll(async () => {
    const { url, accessKey, secretKey, stop } = await startServer()
    const { hostname, port, protocol } = new URL(url)
    settings = { endpoint: url, accessKey, secretKey, bucketPrefix }
    minio = new Client({ endPoint: hostname, port: Number(port), useSSL: protocol === 'https:', accessKey, secretKey })
    return stop
  })

  async function leftovers() {
    const response = await minio.makeRequestAsync({ method: 'GET', bucketName: `${bucketPrefix}raw`, query: 'uploads' })
    return (await text(response)).match(/<UploadId>[^<]+/g) ?? []
  }

  describeStorage('S3', { backend: () => settings, leftovers, putToMissingBucket, keepsEncodedNames })
  describeExistingBucket({ backend: () => settings, checksRequests })

  test('the search for leftovers finds an open multipart upload', async () => {
    await started({ ...settings, buckets: { raw: { accept: 'any' } } })
    const uploadId = await minio.initiateNewMultipartUpload(`${bucketPrefix}raw`, 'open', {})
    expect(await leftovers()).toHaveLength(1)
    await minio.abortMultipartUpload(`${bucketPrefix}raw`, 'open', uploadId)
    expect(await leftovers()).toEqual([])
  })

  test.each(objects)('opens the stored object $file.key', async ({ headers, body, file }) => {
    const storage = await started({ ...settings, buckets: { [file.bucket]: {} } })
    await minio.makeRequestAsyncOmit(
      { method: 'PUT', bucketName: bucketPrefix + file.bucket, objectName: file.key, headers: { ...headers } },
      body,
    )
    expect(await storage.stat(file.id)).toMatchObject(keepsEncodedNames ? file : { ...file, metadata: {} })
    expect(await text(await storage.read(file.id))).toBe(body)
  })

  test('a presigned URL serves the file under its name, and only that file', async () => {
    const storage = await started(settings)
    const { id } = await storage.put('raw', '<p>', { key: 'signed/a b+é%', filename: "Bär's (1).html" })
    const url = await storage.presignDownload(id, { expiresInMs: 60_500, disposition: 'inline' })
    expect(new URL(url).searchParams.get('X-Amz-Expires')).toBe('60')
    const response = await fetch(url)
    expect(await response.text()).toBe('<p>')
    expect(response.headers.get('content-disposition')).toMatch(/^attachment; .*UTF-8''B%C3%A4r%27s%20%281%29.html$/)
    if (checksRequests) expect((await fetch(url.replace('signed/', 'other/'))).status).toBe(403)
  })

  test('bytes with a content encoding come back as they were stored', async () => {
    const storage = await started(settings)
    const packed = gzipSync('hello '.repeat(1000))
    const { id } = await storage.put('raw', packed, {
      contentType: 'text/plain',
      metadata: { 'content-encoding': 'gzip' },
    })
    expect(await buffer(await storage.read(id, { verify: true }))).toEqual(packed)
  })

  test.runIf(checksRequests)('wrong keys are named as the cause, and are not printed', async () => {
    const error = await started({ ...settings, secretKey: 'wrong-secret' }).catch((error) => error)
    expect(error).toMatchObject({ code: 'STORAGE_ACCESS_DENIED', status: 503 })
    expect(error.stack).not.toMatch(/wrong-secret|keelson-test/)
  })

  /** Forwards to the real server. `fault` can name a request to fail with 500, to damage, or to carry out and then lose the answer of. */
  async function throughProxy(fault) {
    const proxy = createServer((incoming, outgoing) => {
      const kind = fault(incoming)
      if (kind === 'fail') return void incoming.resume().on('end', () => outgoing.writeHead(500).end())
      const upstream = request(
        settings.endpoint,
        { method: incoming.method, path: incoming.url, headers: incoming.headers },
        (answer) => {
          if (kind === 'lose') answer.resume().on('end', () => incoming.socket.destroy())
          else answer.pipe(outgoing.writeHead(answer.statusCode, answer.headers))
        },
      )
      if (kind === 'damage') incoming.once('data', (chunk) => (chunk[0] ^= 1))
      incoming.on('error', () => upstream.destroy()).pipe(upstream.on('error', () => outgoing.destroy()))
    })
    return started({ ...settings, endpoint: await listening(proxy), partBytes: 5 * MiB, retryDelaysMs: [1, 1] })
  }

  test.runIf(checksRequests).each([10, 11 * MiB])('a bit that flips in %i bytes is never stored', async (size) => {
    let flips = 1
    const storage = await throughProxy(
      ({ method, url }) => method === 'PUT' && url.includes('/flip') && flips-- > 0 && 'damage',
    )
    const { id } = await storage.put('raw', noise(size), { key: 'flip' })
    flips = Infinity
    await expect(storage.put('raw', Buffer.alloc(size), { key: 'flip' })).rejects.toMatchObject({ s3: { status: 400 } })
    expect(sha256(await buffer(await storage.read(id)))).toBe(sha256(noise(size)))
  })

  test('a part that keeps failing aborts the upload and leaves the earlier version', async () => {
    const storage = await throughProxy(({ url }) => url.includes('partNumber=2') && 'fail')
    const { id } = await storage.put('raw', png, { key: 'parts' })
    await expect(storage.put('raw', noise(11 * MiB), { key: 'parts' })).rejects.toMatchObject({
      code: 'STORAGE_UNAVAILABLE',
    })
    expect(await leftovers()).toEqual([])
    expect(await buffer(await storage.read(id, { verify: true }))).toEqual(png)
  })

  test.each([10, 11 * MiB])(
    'a put of %i bytes, create-only or in parts, succeeds though each answer is lost once',
    async (size) => {
      const seen = new Set()
      const isFirst = (url) => !seen.has(url) && seen.add(url)
      const storage = await throughProxy(
        ({ url }) => url.includes('/lost') && !url.includes('uploads=') && isFirst(url) && 'lose',
      )
      const { id } = await storage.put('raw', noise(size), { key: `lost-${size}`, createOnly: size < MiB })
      expect(sha256(Buffer.concat(await collect(await storage.read(id))))).toBe(sha256(noise(size)))
      expect(await leftovers()).toEqual([])
    },
  )
})

test('over TLS, a certificate is checked unless the options say otherwise', async () => {
  const certificates = await makeCertificates()
  onTestFinished(certificates.remove)
  const { url, accessKey, secretKey, stop } = await launchMinio(certificates.server)
  onTestFinished(stop)
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0')
  onTestFinished(() => void vi.unstubAllEnvs())
  const settings = {
    endpoint: url,
    accessKey,
    secretKey,
    partBytes: 5 * MiB,
    retryDelaysMs: [],
    startRetryDelaysMs: [],
  }
  for (const tls of [undefined, { ca: '' }, { ca: certificates.untrusted.cert }])
    await expect(started({ ...settings, tls })).rejects.toThrow('unable to verify the first certificate')
  for (const tls of [{ ca: certificates.ca.cert }, { skipVerify: true }]) {
    const storage = await started({ ...settings, tls })
    const { id } = await storage.put('raw', noise(11 * MiB))
    expect(sha256(await buffer(await storage.read(id)))).toBe(sha256(noise(11 * MiB)))
  }
})
