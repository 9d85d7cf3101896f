import { createServer } from 'node:http'
import { PassThrough } from 'node:stream'
import { text } from 'node:stream/consumers'
import { inspect } from 'node:util'
import { expect, test } from 'vitest'
import objects from './fixtures/format-1/objects.json' with { type: 'json' }
import { listening } from './support/listening.js'
import { started } from './support/local.js'
import { collect, inChunks, MiB, noise, sha256 } from './support/samples.js'
import { s3Error, scripted } from './support/scripted.js'

const file = { bucket: 'raw', key: 'a' }
const get = (init = {}) => new Request('http://localhost/', init)

test('writes the stored format, in ASCII headers', async () => {
  const [{ file, headers, body }] = objects
  const { storage, requests } = await scripted((response) => response.end(), {
    bucketPrefix: 'dev-',
    buckets: { 'test-logos': { accept: 'any' } },
  })
  const stored = await storage.put(file.bucket, body, {
    key: file.key,
    filename: file.filename,
    metadata: { 'Foo Ä': 'Bär Ü' },
  })
  expect(stored.id).toBe(file.id)
  expect(requests).toMatchObject([{ method: 'PUT', url: '/dev-test-logos/123', headers }])
})

test.each(objects)('reads the stored headers of $file.key', async ({ headers, body, file }) => {
  const { storage } = await scripted(
    (response) => response.writeHead(200, { ...headers, 'content-length': body.length }).end(),
    { otherBuckets: {} },
  )
  expect(await storage.stat(file.id)).toMatchObject(file)
})

test('sends a stream again after a 503 and a reset', async () => {
  const { storage, requests } = await scripted((response, count) =>
    count === 2 ? response.destroy() : response.writeHead(count === 1 ? 503 : 200).end(),
  )
  const { hash } = await storage.put('raw', inChunks(noise(3 * MiB)))
  expect(requests.map(({ body }) => sha256(body))).toEqual([hash, hash, hash])
})

test('gives up after its retries, and does not repeat a refusal', async () => {
  const failing = await scripted((response) => response.writeHead(500).end('<html>'))
  await expect(failing.storage.delete(file)).rejects.toThrow(/failed a DELETE \(3 tries\): 500$/)
  expect((await failing.storage.download(get(), file)).status).toBe(503)
  const refusing = await scripted((response) =>
    response.writeHead(403).end(s3Error('InvalidAccessKeyId', '<Message>the-access-key</Message>')),
  )
  const error = await refusing.storage.put('raw', 'x').catch((error) => error)
  expect([error.code, refusing.requests.length]).toEqual(['STORAGE_ACCESS_DENIED', 1])
  expect(inspect([error, refusing.storage], { depth: 9 })).not.toMatch(/the-(access|secret)-key/)
})

test('hears a refusal that comes before the body is sent', async () => {
  const server = createServer((_, response) => response.writeHead(403).end(s3Error('AccessDenied')))
  const storage = await started({
    endpoint: await listening(server),
    accessKey: 'a',
    secretKey: 'b',
    createBuckets: false,
  })
  await expect(storage.put('raw', inChunks(noise(20 * MiB)))).rejects.toMatchObject({ code: 'STORAGE_ACCESS_DENIED' })
})

test('an error inside the 200 of a multipart completion fails and aborts the upload', async () => {
  const begun = '<InitiateMultipartUploadResult><UploadId>007</UploadId></InitiateMultipartUploadResult>'
  const answer = (response, count, { method }) =>
    response.end(count === 1 ? begun : method === 'POST' ? s3Error('InvalidPart') : '')
  const { storage, requests } = await scripted(answer, { partBytes: 5 * MiB })
  await expect(storage.put('raw', noise(6 * MiB), { key: 'a' })).rejects.toThrow('200 InvalidPart')
  expect(requests.at(-1)).toMatchObject({ method: 'DELETE', url: '/raw/a?uploadId=007' })
})

test('signs for the region that the server names', async () => {
  const { storage, requests } = await scripted((response, count) =>
    response.writeHead(count === 1 ? 400 : 204, { 'x-amz-bucket-region': 'eu-west-1' }).end(),
  )
  await storage.delete(file)
  await storage.delete(file)
  expect(requests.map(({ headers }) => headers.authorization.split('/')[2])).toEqual([
    'us-east-1',
    'eu-west-1',
    'eu-west-1',
  ])
})

test('start waits for a server that is coming up, and fails if it never does', async () => {
  const options = { createBuckets: true, retryDelaysMs: [], startRetryDelaysMs: [1, 1, 1] }
  const { requests } = await scripted(
    (response, count) => response.writeHead([503, 503, 503, 404, 200][count - 1]).end(),
    options,
  )
  expect(requests.map(({ method }) => method)).toEqual(['GET', 'GET', 'GET', 'GET', 'PUT'])
  await expect(scripted((response) => response.destroy(), options)).rejects.toMatchObject({
    code: 'STORAGE_UNAVAILABLE',
  })
})

test('readiness follows the health path', async () => {
  const { storage, requests } = await scripted((response, count) => response.writeHead(count === 1 ? 200 : 503).end(), {
    healthCheckPath: 'minio/health/live',
  })
  expect([(await storage.checkHealth()).status, (await storage.checkHealth()).status]).toEqual(['up', 'down'])
  expect(requests[0].url).toBe('/minio/health/live')
})

test('every call has a deadline, which frees its connection', async () => {
  const { storage, busy } = await scripted(() => {}, { timeoutMs: 40, transferTimeoutMs: 40 })
  const calls = [
    storage.put('raw', 'x'),
    storage.stat(file),
    storage.read(file),
    storage.delete(file),
    storage.presignDownload(file),
    storage.createBucket('new'),
    collect(storage.list('raw')),
  ]
  expect((await Promise.allSettled(calls)).map(({ reason }) => reason?.code)).toEqual(calls.map(() => 'TIMEOUT'))
  await expect.poll(() => busy.size).toBe(0)
})

test('a source or server that falls silent fails the upload', async () => {
  const { storage } = await scripted(() => {}, { idleTimeoutMs: 30 })
  await expect(storage.put('raw', new PassThrough())).rejects.toThrow('The body made no progress')
  await expect(storage.put('raw', 'x')).rejects.toThrow('no answer for 30 ms')
})

const half = (response, then = () => {}) =>
  response.writeHead(200, { 'content-length': 8, etag: '"e"' }).write('half', then)

test('a cut, stalled or aborted download is an error', async () => {
  const cut = await scripted((response) => half(response, () => response.destroy()))
  await expect(cut.storage.read(file).then(text)).rejects.toMatchObject({ code: 'STORAGE_UNAVAILABLE' })
  await expect((await cut.storage.download(get(), file)).text()).rejects.toThrow('broke off')
  const stalling = await scripted((response) => half(response), {
    idleTimeoutMs: 200,
    retryDelaysMs: Array(20).fill(1),
  })
  await expect(stalling.storage.read(file).then(text)).rejects.toMatchObject({ code: 'TIMEOUT' })
  const { storage } = await scripted((response) => half(response))
  await expect(storage.read(file, { timeoutMs: 100 }).then(text)).rejects.toMatchObject({ code: 'TIMEOUT' })
  const controller = new AbortController()
  const stream = await storage.read(file, { signal: controller.signal })
  controller.abort(new Error('stop'))
  await expect(text(stream)).rejects.toThrow('stop')
})

test('HEAD, 304 and abandoned downloads leave no connection busy', async () => {
  const answer = (response, _, { method }) =>
    method === 'HEAD' ? response.writeHead(200, { 'content-length': 8, etag: '"e"' }).end() : half(response)
  const { storage, busy } = await scripted(answer, { idleTimeoutMs: 500, retryDelaysMs: Array(20).fill(1) })
  for (let round = 0; round < 50; round++) {
    await storage.download(get({ method: 'HEAD' }), file)
    expect((await storage.download(get({ headers: { 'if-none-match': '"e"' } }), file)).status).toBe(304)
    await (await storage.download(get(), file)).body.cancel()
    await storage.download(get(), file)
  }
  await expect.poll(() => busy.size).toBe(0)
})

test('a range is taken from the version that its headers describe', async () => {
  const { storage } = await scripted((response, count, { method }) => {
    const headers = { etag: count === 1 ? '"old"' : '"new"', 'content-length': 3 }
    response.writeHead(200, headers).end(method === 'GET' ? 'new' : undefined)
  })
  const response = await storage.download(get({ headers: { range: 'bytes=0-1', 'if-range': '"old"' } }), file)
  expect([response.status, response.headers.get('etag'), await response.text()]).toEqual([200, '"new"', 'new'])
})
