import assert from 'node:assert/strict'
import { createStorage } from '@keelson/storage-s3'
import type { Scene } from '../stage/perform.js'
import { serve } from '../stage/serve.js'

const pdf = '%PDF-1.4\n%%EOF\n'

async function start(options: object = { useLocalFileSystem: true }) {
  const storage = createStorage({ ...options, buckets: { inbox: {}, docs: {} } })
  await storage.start()
  return storage
}

function form(content = pdf) {
  const body = new FormData()
  body.append('file', new File([content], 'Prüfung.pdf', { type: 'application/pdf' }))
  return { method: 'POST', body }
}

async function expectUpload(storage, response: Response) {
  const [{ id }] = [await response.json()].flat() as [{ id: string }]
  assert.equal((await storage.stat(id)).filename, 'Prüfung.pdf')
}

async function expectRefusal(response: Response) {
  assert.equal(response.status, 422)
  assert.match(await response.text(), /^\{"refused":"Invalid file format/)
}

export const browsing: Scene = async ({ run }) => {
  const storage = await start()
  const { id } = await storage.put('inbox', pdf, { filename: 'report.pdf' })
  assert.equal((await run({ storage, id })).page.files[0].key, '2026/report')
}

export const downloads: Scene = async ({ run }) => {
  const { startTestIssuer } = await import('@keelson/auth-keycloak/testing')
  const { createKeycloakAuth } = await import('@keelson/auth-keycloak')
  const issuer = await startTestIssuer()
  const { app, storage } = await run({ auth: createKeycloakAuth(issuer.authOptions) })
  const { id } = await storage.put('docs', pdf, { key: 'ann/report', context: { user: 'ann' } })
  const { url } = await serve(app)
  const get = async (subject: string) =>
    fetch(`${url}/files/${id}`, { headers: { authorization: `Bearer ${await issuer.token({ subject })}` } })
  assert.equal(await (await get('ann')).text(), pdf)
  assert.equal((await get('bob')).status, 403)
  assert.equal((await fetch(`${url}/files/${id}`)).status, 401)
}

export const ownType: Scene = async ({ run }) => {
  const { storage } = await run()
  await storage.start()
  assert.equal((await storage.put('scans', 'SCAN 1', { filename: 'a.scan' })).contentType, 'image/x-scan')
}

/** It only makes the storage. Amazon is never called. */
export const existingBucket: Scene = ({ run }) =>
  run({ provider: async () => ({ accessKeyId: 'key', secretAccessKey: 'secret' }) })

export const fastify: Scene = async ({ run }) => {
  const storage = await start()
  const { app } = await run({ storage })
  const url = `${await app.listen({ host: '127.0.0.1' })}/files`
  await expectUpload(storage, await fetch(url, form()))
  assert.match(await (await fetch(url, form('MZ\0\0'))).text(), /"refused":"Invalid file format/)
}

export const multer: Scene = async ({ run }) => {
  const storage = await start()
  const { url } = await serve((await run({ storage })).app)
  await expectUpload(storage, await fetch(`${url}/files`, form()))
  await expectRefusal(await fetch(`${url}/files`, form('MZ\0\0')))
}

export const busboy: Scene = async ({ run }) => {
  const storage = await start()
  const { storeForm } = await run({ storage })
  const { url } = await serve(
    (request, response) => void storeForm(request).then((all) => response.end(JSON.stringify(all))),
  )
  await expectUpload(storage, await fetch(url, form()))
}

export const formData: Scene = async ({ run }) => {
  const storage = await start()
  const { upload } = await run({ storage })
  await expectUpload(storage, await upload(new Request('http://localhost/', form())))
  await expectRefusal(await upload(new Request('http://localhost/', form('MZ\0\0'))))
}

export const direct: Scene = async ({ run, server }) => {
  const { url: endpoint, accessKey, secretKey } = server
  const storage = await start({ endpoint, accessKey, secretKey, bucketPrefix: `manual-${Date.now()}-` })
  const { begin, send, complete } = await run({ storage })
  const upload = await begin()
  await send(new File([pdf], 'a.pdf'), upload)
  assert.equal((await complete(upload.uploadId, 'a.pdf')).size, pdf.length)
}
