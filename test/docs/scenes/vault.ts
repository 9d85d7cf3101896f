import assert from 'node:assert/strict'
import { writeFile } from 'node:fs/promises'
import type { Scene } from '../stage/perform.js'

/** Calls Vault as its administrator. */
const administer =
  ({ url, token }) =>
  async (path: string, body: object) => {
    const init = { method: 'POST', headers: { 'x-vault-token': token }, body: JSON.stringify(body) }
    const response = await fetch(`${url}/v1/${path}`, init)
    assert(response.ok, await response.text())
  }

export const read: Scene = async ({ run, server }) => {
  await administer(server)('credentials/data/app/db', { data: { password: 'p' } })
  Object.assign(process.env, { VAULT_ADDR: server.url, VAULT_TOKEN: server.token })
  assert.equal((await run({}, { 'secret/': 'credentials/' })).db.password, 'p')
}

export const settings: Scene = async ({ run, server }) => {
  const post = administer(server)
  await post('credentials/data/orders/settings', { data: { theme: 'dark' } })
  await post('credentials/data/orders/s3', { data: { accessKey: 'key' } })
  await post('sys/policies/acl/orders', { policy: 'path "credentials/data/orders/*" { capabilities = ["read"] }' })
  await post('sys/auth/approle', { type: 'approle' })
  await post('auth/approle/role/orders', { role_id: 'orders', token_policies: ['orders'] })
  await post('auth/approle/role/orders/custom-secret-id', { secret_id: 'only-for-this-test' })
  await writeFile('secret-id', 'only-for-this-test')
  const replace = { 'https://vault.example.com': server.url, '/run/': './', 'secret/': 'credentials/' }
  const { config } = await run({}, replace)
  assert(config.has('theme') && config.has('s3:accessKey'))
}
