import dns from 'node:dns'
import { createServer } from 'node:http'
import { buffer, text } from 'node:stream/consumers'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import { launchChromium } from '../../../test/servers/chromium.js'
import { assumeRole, launchMinio } from '../../../test/servers/minio.js'
import { listening } from './support/listening.js'
import { started } from './support/local.js'
import { sha256 } from './support/samples.js'
import { existingBucket, post } from './support/sdk.js'

let minio, settings
beforeAll(async () => {
  minio = await launchMinio()
  settings = { endpoint: minio.url, accessKey: minio.accessKey, secretKey: minio.secretKey }
  return minio.stop
})

test('keys that are limited to a prefix start, are ready and take direct uploads', async () => {
  const { Bucket } = await existingBucket(settings)
  const options = { endpoint: minio.url, credentials: () => assumeRole(minio, Bucket, 'team/') }
  const whole = await started({ ...options, buckets: { [Bucket]: {} } })
  const part = await started({ ...options, buckets: { docs: { location: { bucket: Bucket, prefix: 'team/' } } } })
  for (const storage of [whole, part]) expect(await storage.checkHealth()).toEqual({ status: 'up' })
  const upload = await part.presignUpload('docs', { key: 'a' })
  await post(upload, 'hello')
  await part.completeUpload(upload.uploadId)
  expect(await text(await whole.read({ bucket: Bucket, key: 'team/a' }))).toBe('hello')
  const refusal = { code: 'STORAGE_ACCESS_DENIED', s3: { code: 'AccessDenied', requestId: expect.any(String) } }
  await expect(whole.exists({ bucket: Bucket, key: 'payroll' })).rejects.toMatchObject(refusal)
})

test.each([-20, 20])('a clock that is %i minutes off is corrected, also in presigned URLs', async (minutes) => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + minutes * 60_000 })
  onTestFinished(() => void vi.useRealTimers())
  const storage = await started(settings)
  const { id } = await storage.put('raw', 'x')
  expect(await (await fetch(await storage.presignDownload(id, { expiresInMs: 120_000 }))).text()).toBe('x')
})

test('metadata beyond what MinIO takes is called invalid', async () => {
  const storage = await started(settings)
  for (const metadata of [
    { a: 'x'.repeat(1970) },
    Object.fromEntries(Array.from({ length: 150 }, (_, n) => [`k${n}`, 'abc'])),
  ])
    await expect(storage.put('raw', 'x', { metadata })).rejects.toMatchObject({ code: 'STORAGE_INVALID_METADATA' })
})

test('works in virtual-host style, and signs URLs for the public endpoint', async () => {
  const { lookup } = dns
  const spy = vi.spyOn(dns, 'lookup').mockImplementation((_, ...rest) => lookup('127.0.0.1', ...rest))
  onTestFinished(() => spy.mockRestore())
  const named = minio.url.replace('127.0.0.1', 's3.localhost')
  const { id } = await (await started({ ...settings, endpoint: named, forcePathStyle: false })).put('raw', 'x')
  expect(spy.mock.calls.map(([host]) => host)).toContain('raw.s3.localhost')
  const url = await (await started({ ...settings, publicEndpoint: named })).presignDownload(id)
  expect([new URL(url).origin, await (await fetch(url)).text()]).toEqual([named, 'x'])
})

test('Chromium records a video and sends it straight to the store, within its limit', async () => {
  const storage = await started({ ...settings, buckets: { clips: { accept: 'media' } } })
  const browser = await launchChromium()
  onTestFinished(() => browser.close())
  const page = await browser.newPage()
  await page.goto(`http://${await listening(createServer((_, response) => response.end('<p>')))}`)
  const uploads = [await storage.presignUpload('clips', { maxBytes: 50 }), await storage.presignUpload('clips')]
  const sent = await page.evaluate(async (uploads) => {
    const canvas = globalThis.document.createElement('canvas')
    const painting = setInterval(() => canvas.getContext('2d').fillRect(Math.random() * 99, 0, 9, 9), 20)
    const recorder = new globalThis.MediaRecorder(canvas.captureStream(), { mimeType: 'video/webm;codecs=vp8' })
    const chunks = []
    await new Promise((resolve) => {
      recorder.ondataavailable = ({ data }) => chunks.push(data) && new Blob(chunks).size > 200 && resolve()
      recorder.start(100)
    })
    clearInterval(painting)
    const video = new Blob(chunks)
    const results = []
    for (const { url, fields } of uploads) {
      const body = new FormData()
      for (const [name, value] of Object.entries(fields)) body.append(name, value)
      body.append('file', video)
      results.push(
        await fetch(url, { method: 'POST', body }).then(
          ({ ok }) => ok,
          () => false,
        ),
      )
    }
    return { results, bytes: [...new Uint8Array(await video.arrayBuffer())] }
  }, uploads)
  expect(sent.results).toEqual([false, true])
  const file = await storage.completeUpload(uploads[1].uploadId, { contentType: 'video/webm;codecs=vp8,opus' })
  expect(await storage.stat(file.id)).toMatchObject({ contentType: 'video/webm;codecs="vp8,opus"' })
  expect(sha256(await buffer(await storage.read(file.id, { verify: true })))).toBe(sha256(Buffer.from(sent.bytes)))
})
