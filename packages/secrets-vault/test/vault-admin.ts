import { randomUUID } from 'node:crypto'

/** What an operator does to a Vault that a suite has launched for itself. */
export function administer({ url, token }) {
  async function api(method, path, body?, headers = {}) {
    const request = { method, headers: { 'x-vault-token': token, ...headers }, body: body && JSON.stringify(body) }
    const response = await fetch(`${url}/v1/${path}`, request)
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`)
    return response.status === 204 ? {} : response.json()
  }

  async function enable(kind, settings) {
    const path = `team/${randomUUID().slice(0, 8)}`
    await api('POST', `sys/${kind}/${path}`, settings)
    return path
  }

  async function appRole(settings = {}) {
    const mount = await enable('auth', { type: 'approle' })
    const role = `auth/${mount}/role/app`
    await api('POST', 'sys/policies/acl/reader', { policy: 'path "secret/data/*" { capabilities = ["read"] }' })
    await api('POST', role, { token_policies: ['reader'], ...settings })
    const roleId = (await api('GET', `${role}/role-id`)).data.role_id
    return { mount, roleId, secretId: (await api('POST', `${role}/secret-id`, {})).data.secret_id }
  }

  const tokenCount = async () => (await api('GET', 'auth/token/accessors?list=true')).data.keys.length
  return { api, enable, appRole, tokenCount }
}
