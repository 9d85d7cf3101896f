import { writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { loadConfig } from '@keelson/config'
import { createStorage, encodeFileId, parseFileId, storagePlugin } from '@keelson/storage-s3'
import { expect, test } from 'vitest'
import { recordLogs } from '../../../test/support/logger.js'
import { recordTelemetry } from '../../../test/support/telemetry.js'
import { listening } from './support/listening.js'
import { filesIn, onDisk, temporaryFolder } from './support/local.js'
import { collect, inChunks, MiB, noise, png, svg } from './support/samples.js'

const request = new Request('http://localhost/')

test('the plugin reads its section, with unused keys left empty', async () => {
  const directory = await temporaryFolder()
  await writeFile(join(directory, 'appsettings.yml'), 's3:\n  endpoint: ""\n  region: ""\n  UseLocalFileSystem: true\n')
  const config = await loadConfig({ directory, argv: [], env: { S3__LOCALFILESYSTEMPATH: join(directory, 'files') } })
  const storage = storagePlugin({ buckets: { docs: {} } })({ name: 's3', config, logger: recordLogs() })
  await storage.start()
  await storage.put('docs', 'hello', { key: 'a' })
  await storage.close()
  expect(await filesIn(join(directory, 'files'))).toEqual(['docs/a', 'docs/a.meta.json'])
})

test('the plugin reads tls from its section, and otherwise keeps that of its options', async () => {
  const [directory, ca] = [await temporaryFolder(), '-----BEGIN CERTIFICATE-----']
  const make = async (tls, env) =>
    storagePlugin({ endpoint: '127.0.0.1:1', accessKey: 'a', secretKey: 'b', tls })({
      name: 's3',
      config: await loadConfig({ directory, argv: [], env }),
      logger: recordLogs(),
    })
  await expect(make(undefined, { S3__TLS__CA: ca })).rejects.toThrow('the endpoint is plain HTTP')
  await expect(make({ ca }, {})).rejects.toThrow('the endpoint is plain HTTP')
})

test.each([
  [{ endpoint: undefined }, 'endpoint: is required'],
  [{ secretKey: '' }, 'secretKey: is required'],
  [{ endpoint: 'http://127.0.0.1/?bucket' }, 'without a query'],
  [{ endpoint: 'http://127.0.0.1', useSsl: true }, 'useSsl'],
  [{ useSsl: true, tls: { ca: '/etc/ssl/ca.crt' } }, 'tls.ca: must be PEM text'],
  [{ tls: { ca: '-----BEGIN CERTIFICATE-----' } }, 'the endpoint is plain HTTP'],
  [{ buckets: { Logos: {} } }, 'buckets.Logos: a bucket name'],
  [{ buckets: { logos: { accept: ['image'] } } }, 'buckets.logos.accept'],
  [{ useSSL: true }, 'useSSL'],
])('refuses the options %j', (options, message) => {
  expect(() => createStorage({ endpoint: '127.0.0.1:1', accessKey: 'a', secretKey: 'b', ...options })).toThrow(message)
})

test('an id holds its bucket and key', () => {
  expect(parseFileId(encodeFileId({ bucket: 'docs', key: 'a:b/😀' }))).toEqual({ bucket: 'docs', key: 'a:b/😀' })
  expect(parseFileId('not an id')).toBeUndefined()
  expect(() => encodeFileId({ bucket: 'a:b', key: 'c' })).toThrow('colon')
})

test('authorize guards every operation, and only true lets one through', async () => {
  const asked = []
  const authorize = async ({ operation, bucket, key, context }) => (
    asked.push(`${operation} ${bucket} ${key}`),
    context
  )
  const { root, storage } = await onDisk({ authorize })
  const { id } = await storage.put('raw', 'x', { key: 'a', context: true })
  const calls = [
    storage.put('raw', 'x', { key: 'b', context: 'yes' }),
    storage.stat(id),
    storage.read(id),
    storage.presignDownload(id),
    storage.delete(id),
    storage.createBucket('more'),
    collect(storage.list('raw', { prefix: 'p' })),
  ]
  expect((await Promise.allSettled(calls)).map(({ reason }) => reason?.status)).toEqual(calls.map(() => 403))
  expect((await storage.download(request, id)).status).toBe(403)
  expect(new Set(asked)).toEqual(
    new Set(['write raw a', 'write raw b', 'read raw a', 'delete raw a', 'createBucket more ', 'list raw p']),
  )
  expect(await filesIn(root)).toEqual(['raw/a', 'raw/a.meta.json'])
})

test('traces each call', async () => {
  const { storage } = await onDisk()
  const telemetry = recordTelemetry()
  await storage.put('raw', 'x', { key: 'a' })
  await storage.stat({ bucket: 'raw', key: 'b' }).catch(() => {})
  expect(telemetry.spans()).toMatchObject([
    { name: 'storage put', attributes: { 'storage.backend': 'local', 'storage.bucket': 'raw', 'storage.key': 'a' } },
    { name: 'storage stat', attributes: { 'error.type': 'STORAGE_FILE_NOT_FOUND' } },
  ])
})

test.each([
  [png, 'a.png', 'inline; filename=a.png'],
  [svg, 'a.svg', 'attachment; filename=a.svg'],
  ['<p>', 'a.html', 'attachment; filename=a.html'],
  ['<a/>', 'a.xml', 'attachment; filename=a.xml'],
  ['x', 'C:\\dir\\a\r\nb\u202e.txt', 'inline; filename=a__b_.txt'],
  ['x', '😀%41.txt', `inline; filename=__41.txt; filename*=UTF-8''%F0%9F%98%80%2541.txt`],
])('%#: shows inline only what a browser does not run', async (body, filename, disposition) => {
  const { storage } = await onDisk()
  const { id } = await storage.put('raw', body, { filename })
  const response = await storage.download(request, id, { disposition: 'inline' })
  expect(response.headers.get('content-disposition')).toBe(disposition)
})

test('a client whose upload is too large still gets the answer', async () => {
  const { storage } = await onDisk({ buckets: { raw: { accept: 'any', maxBytes: 1000 } } })
  const server = createServer(
    (incoming, response) => void storage.put('raw', incoming).catch(({ status }) => response.writeHead(status).end()),
  )
  const response = await fetch(`http://${await listening(server)}`, { method: 'POST', body: noise(3 * MiB) })
  expect(response.status).toBe(413)
})

test('names a misspelt bucket, a wrong body and an unusable temporary folder', async () => {
  const { storage } = await onDisk({ temporaryPath: join(await temporaryFolder(), 'missing') })
  await expect(storage.put('rwa', 'x')).rejects.toThrow('Did you mean "raw"?')
  await expect(storage.put('raw', null)).rejects.toThrow('A body is a string')
  await expect(storage.put('raw', inChunks(noise(2 * MiB)))).rejects.toThrow('temporaryPath')
})
