import { once } from 'node:events'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { createSecretStore } from '@keelson/secrets-vault'
import { createStorage } from '@keelson/storage-s3'

/** Has the clients that load lazily call a server that refuses them, and says how each identified itself. */
export async function callBackends() {
  const seen = new Set<string>()
  const server = createServer(({ headers }, response) => {
    seen.add(String(headers['x-vault-token'] ?? headers.authorization?.split(' ')[0]))
    response.writeHead(403, { connection: 'close' }).end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  const storage = createStorage({ endpoint: url, accessKey: 'key', secretKey: 'secret', buckets: { docs: {} } })
  const secrets = createSecretStore({ url, token: 'vault-token', buckets: ['Suppliers'] })
  await Promise.allSettled([
    storage.put('docs', 'text'),
    secrets.create('Suppliers', { type: 'usernamePassword', username: 'ada', password: 'horse' }),
  ])
  await Promise.all([storage.close(), secrets.close()])
  server.close()
  return [...seen].sort()
}
