import { createHash } from 'node:crypto'
import { createServer } from 'node:http'
import { fromHttp } from '@aws-sdk/credential-provider-http'
import { createStorage } from '@keelson/storage-s3'
import { expect, onTestFinished, test, vi } from 'vitest'
import { listening } from './support/listening.js'
import { MiB, noise } from './support/samples.js'
import { s3Error, scripted } from './support/scripted.js'

const file = { bucket: 'raw', key: 'a' }
const begun = '<InitiateMultipartUploadResult><UploadId>7</UploadId></InitiateMultipartUploadResult>'
const deleted = (response) => response.writeHead(204).end()
const found = (response) => response.writeHead(200, { 'content-length': 0, etag: '"e"' }).end()
const keyOf = ({ headers }) => /Credential=([^/]+)/.exec(headers.authorization)[1]
const withoutKeys = { accessKey: undefined, secretKey: undefined }

test.each(['', '<?xml version="1.0"?>\n   '])('a completion answered with %j fails, and is aborted', async (body) => {
  const answer = (response, count) => response.end(count === 1 ? begun : body)
  const { storage, requests } = await scripted(answer, { partBytes: 5 * MiB })
  await expect(storage.put('raw', noise(6 * MiB))).rejects.toThrow('200 without a result')
  expect(requests.map(({ method }) => method).join()).toBe('POST,PUT,PUT,POST,POST,POST,DELETE')
  for (const { headers, body } of requests.slice(1, -1))
    expect(headers['content-md5']).toBe(createHash('md5').update(body).digest('base64'))
})

test('a web server that answers 200 to everything is not taken for S3', async () => {
  const endpoint = await listening(
    createServer((request, response) => request.resume().on('end', () => response.end('<html/>'))),
  )
  const options = { endpoint, accessKey: 'a', secretKey: 'b', retryDelaysMs: [], startRetryDelaysMs: [] }
  const storage = createStorage({ ...options, buckets: { raw: { accept: 'any' } } })
  onTestFinished(() => storage.close())
  for (const call of [() => storage.start(), () => storage.put('raw', 'x'), () => storage.delete(file)])
    await expect(call()).rejects.toThrow('Check that the endpoint is an S3 server')
  expect((await storage.checkHealth()).status).toBe('down')
})

test.each([s3Error('InternalError'), ''])('a move whose copy is answered 200 %j deletes nothing', async (body) => {
  const { storage, requests } = await scripted((response, _, { method }) =>
    method === 'HEAD' ? found(response) : response.end(body),
  )
  await expect(storage.move(file, { bucket: 'raw', key: 'b' })).rejects.toMatchObject({ code: 'STORAGE_UNAVAILABLE' })
  expect(requests.map(({ method }) => method)).not.toContain('DELETE')
})

test.each([
  [400, 'ExpiredToken', 'ACCESS_DENIED', 'has expired'],
  [403, 'InvalidObjectState', 'ARCHIVED', 'archived'],
  [301, 'PermanentRedirect', 'REQUEST_REFUSED', 'is in eu-west-1', { 'x-amz-bucket-region': 'eu-west-1' }],
  [307, 'TemporaryRedirect', 'REQUEST_REFUSED', 'same service', { location: 'https://127.0.0.1/raw/a' }],
  [501, 'NotImplemented', 'NOT_SUPPORTED', 'lacks'],
  [503, 'SlowDown', 'UNAVAILABLE', '3 tries'],
])('names the refusal %i %s', async (status, code, reason, words, headers = {}) => {
  const { storage } = await scripted((response) =>
    response.writeHead(status, { ...headers, 'x-amz-request-id': 'R1' }).end(s3Error(code)),
  )
  await expect(storage.read(file)).rejects.toMatchObject({
    code: `STORAGE_${reason}`,
    message: expect.stringContaining(words),
    s3: { status, code, requestId: 'R1' },
  })
})

test('follows a temporary redirect with its body, signed for the new address', async () => {
  const there = await scripted((response) => response.end())
  await there.storage.put('raw', 'x')
  const { host } = there.requests[0].headers
  const { storage } = await scripted((response) => response.writeHead(307, { location: `http://${host}/raw/a` }).end())
  await storage.put('raw', 'bytes', { key: 'a' })
  expect(there.requests[1]).toMatchObject({ url: '/raw/a', body: Buffer.from('bytes'), headers: { host } })
})

test('an answer that stalls after its headers is tried again', async () => {
  const answer = (response, count) => (count === 1 ? response.writeHead(400).write('<Err') : deleted(response))
  const { storage, requests } = await scripted(answer, { idleTimeoutMs: 200, retryDelaysMs: Array(20).fill(1) })
  await storage.delete(file)
  expect(requests.length).toBeGreaterThan(1)
})

test('an endpoint may have a path, and presigned URLs name the public one', async () => {
  const paths = []
  const host = await listening(createServer(({ url }, response) => (paths.push(url), found(response))))
  const { storage } = await scripted(() => {}, {
    endpoint: `http://${host}/storage/v1/s3/`,
    publicEndpoint: 'https://files.test/s3',
    forcePathStyle: false,
  })
  expect(await storage.presignDownload(file)).toMatch(/^https:\/\/raw\.files\.test\/s3\/a\?/)
  expect(paths).toEqual(['/storage/v1/s3/raw/a'])
})

test("the SDK's provider is asked once for all, and again when its credentials expire", async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  let issued = 0
  const issuer = createServer((_, response) => {
    const Expiration = new Date(Date.now() + 3_600_000)
    response.end(JSON.stringify({ AccessKeyId: `key${++issued}`, SecretAccessKey: 's', Token: 't', Expiration }))
  })
  const credentials = fromHttp({
    awsContainerCredentialsFullUri: `http://${await listening(issuer)}/`,
    maxRetries: 0,
    timeout: 30_000,
  })
  const { storage, requests } = await scripted(deleted, { ...withoutKeys, credentials })
  const keyAfter = async (minutes) => {
    vi.setSystemTime(Date.now() + minutes * 60_000)
    await storage.delete(file)
    return keyOf(requests.at(-1))
  }
  expect(await Promise.all([keyAfter(0), keyAfter(0), keyAfter(0)])).toEqual(['key1', 'key1', 'key1'])
  expect([await keyAfter(50), issued, requests[0].headers['x-amz-security-token']]).toEqual(['key1', 1, 't'])
  expect(await keyAfter(10)).toBe('key2')
})

test('credentials are replaced in the background, and stay in use while that fails', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => void vi.useRealTimers())
  let issued = 0
  function credentials() {
    if (issued === 2) throw new Error('down')
    return { accessKeyId: `key${++issued}`, secretAccessKey: 's', expiration: new Date(Date.now() + 3_600_000) }
  }
  const { storage, requests } = await scripted(deleted, { ...withoutKeys, credentials })
  for (const minutes of [0, 56, 0, 56, 1]) {
    vi.setSystemTime(Date.now() + minutes * 60_000)
    await storage.delete(file)
  }
  expect(requests.map(keyOf)).toEqual(['key1', 'key1', 'key2', 'key2', 'key2'])
  vi.setSystemTime(Date.now() + 300_000)
  await expect(storage.delete(file)).rejects.toThrow('The credentials function failed: down')
})

test.each(['stat', 'put'])('%s goes on with new credentials when S3 refuses the old', async (call) => {
  let issued = 0
  const credentials = () => ({ accessKeyId: `key${++issued}`, secretAccessKey: 's' })
  const answer = (response, _, request) =>
    keyOf(request) === 'key1' ? response.writeHead(400).end(s3Error('ExpiredToken')) : found(response)
  const { storage } = await scripted(answer, { ...withoutKeys, credentials })
  const calls = [1, 2, 3].map(() => (call === 'stat' ? storage.stat(file) : storage.put('raw', '')))
  expect([await Promise.all(calls), issued]).toMatchObject([[{ size: 0 }, { size: 0 }, { size: 0 }], 2])
})

test.each([
  [{ a: { bucket: 'shared', prefix: 'a' } }, 'must be a folder'],
  [{ a: { bucket: 'shared', prefix: '../' } }, 'must be a folder'],
  [{ a: { bucket: 'shared', prefix: 'a/' }, b: { bucket: 'shared', prefix: 'a/b/' } }, 'would share keys'],
  [{ a: undefined, b: { bucket: 'docs-a', prefix: 'b/' } }, 'would share keys'],
])('refuses the locations %j', (locations, words) => {
  const buckets = Object.fromEntries(
    Object.entries(locations).map(([name, location]) => [`docs-${name}`, { location }]),
  )
  expect(() => createStorage({ useLocalFileSystem: true, buckets })).toThrow(words)
})
