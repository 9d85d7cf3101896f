import multipart from '@fastify/multipart'
import { loadConfig } from '@keelson/config'
import { createSecretStore, vaultSource } from '@keelson/secrets-vault'
import { createStorage } from '@keelson/storage-s3'
import Fastify from 'fastify'
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest'
import * as z from 'zod'
import { assumeRole, launchMinio } from '../../../test/servers/minio.js'
import { launchVault } from '../../../test/servers/vault.js'
import { administer } from '../../secrets-vault/test/vault-admin.js'
import { MiB, noise, sha256 } from './support/samples.js'
import { existingBucket } from './support/sdk.js'

let minio, vault
beforeAll(async () => (minio = await launchMinio()).stop)
beforeAll(async () => (vault = await launchVault()).stop)

/** A service that knows nothing but Vault's address and its AppRole. */
async function startService(access) {
  const secrets = createSecretStore(access)
  onTestFinished(() => secrets.close())
  const config = await loadConfig({ sources: [vaultSource(secrets, [{ path: 'secret/orders/s3', section: 's3' }])] })
  const { endpoint, bucket } = config.section('s3', z.object({ endpoint: z.string(), bucket: z.string() }))
  const storage = createStorage({
    endpoint,
    credentials: () => secrets.read('secret/orders/s3-keys'),
    buckets: { docs: { accept: 'documents', location: { bucket, prefix: 'orders/' } } },
  })
  onTestFinished(() => storage.close())
  await storage.start()
  const app = Fastify({ forceCloseConnections: true }).register(multipart, { limits: { fileSize: 20 * MiB } })
  onTestFinished(() => app.close())
  app.post('/', async (request) => {
    const { file, filename } = await request.file()
    return storage.put('docs', file, { key: filename, filename })
  })
  return app.listen({ host: '127.0.0.1', port: 0 })
}

test('a service takes its keys from Vault, stores a form under its prefix, and outlives those keys', async () => {
  const { api, appRole } = administer(vault)
  const { sdk, Bucket, keys } = await existingBucket({ ...minio, endpoint: minio.url })
  const publish = (name, data) => vi.waitFor(() => api('POST', `secret/data/orders/${name}`, { data }), 30_000)
  const first = await assumeRole(minio, Bucket, 'orders/')
  await publish('s3', { endpoint: minio.url, bucket: Bucket })
  await publish('s3-keys', { ...first, expiration: new Date(Date.now() + 3_600_000) })
  const url = await startService({ url: vault.url, appRole: await appRole() })

  const pdf = Buffer.concat([Buffer.from('%PDF-1.7\n'), noise(3 * MiB)])
  async function upload(name) {
    const body = new FormData()
    body.append('file', new File([pdf], name))
    expect(await (await fetch(url, { method: 'POST', body })).json()).toMatchObject({ hash: sha256(pdf) })
  }
  await upload('a.pdf')

  // The second keys reach less than the first, which shows which of them are in use once the hour has passed.
  const second = await assumeRole(minio, Bucket, 'orders/b')
  await publish('s3-keys', second)
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000, shouldAdvanceTime: true })
  await upload('b.pdf').finally(() => vi.useRealTimers())
  const outside = new FormData()
  outside.append('file', new File([pdf], 'c.pdf'))
  expect((await fetch(url, { method: 'POST', body: outside })).status).toBe(503)

  expect(await keys()).toEqual(['orders/a.pdf', 'orders/b.pdf'])
  const { Body } = await sdk.getObject({ Bucket, Key: 'orders/b.pdf' })
  expect(sha256(await Body.transformToByteArray())).toBe(sha256(pdf))
})
