import { generateKeyPairSync, sign } from 'node:crypto'
import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { inspect } from 'node:util'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import * as z from 'zod'
import { launchVault, launchVaultProxy } from '../../../test/servers/vault.js'
import { codeOfFailure, collect, login, open } from './contract.js'
import { administer } from './vault-admin.js'

async function fileWith(text) {
  const folder = await mkdtemp(join(tmpdir(), 'keelson-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  await writeFile(join(folder, 'file'), `${text}\n`)
  return join(folder, 'file')
}

describe.each(['Vault', 'OpenBao'] as const)('%s', (product) => {
  let url, token, api, enable, appRole, tokenCount
  const db = { password: 'hunter2', port: '5432' }
  const reader = (options) => open({ url, buckets: undefined, ...options })
  const readsDb = async (store) => expect(await store.read('secret/app/db')).toEqual(db)
  const newToken = async (more = {}) =>
    (await api('POST', 'auth/token/create', { policies: ['reader'], ...more })).auth.client_token

  beforeAll(async () => {
    const vault = await launchVault(product)
    ;({ url, token } = vault)
    ;({ api, enable, appRole, tokenCount } = administer(vault))
    await vi.waitFor(() => api('POST', 'secret/data/app/db', { data: db }), 30_000)
    await appRole()
    return vault.stop
  })

  test('reads any secret of version 1 or 2, with only the right to read it', async () => {
    const [store, root, old] = [
      reader({ token: await newToken() }),
      reader({ token }),
      await enable('mounts', { type: 'kv' }),
    ]
    const secret = await store.read('secret/app/db', {
      schema: z.object({ password: z.string(), port: z.coerce.number() }),
    })
    expect([secret, inspect(secret)]).toEqual([{ ...db, port: 5432 }, expect.not.stringContaining('hunter2')])
    await api('POST', `${old}/a%20b%23c%3F`, { data: 'one' })
    expect(await root.read(`${old}/a b#c?`)).toEqual({ data: 'one' })
    for (const n of [1, 2]) await api('POST', 'secret/data/gone', { data: { n } })
    expect(await store.read('secret/gone', { version: 1 })).toEqual({ n: 1 })
    await api('DELETE', 'secret/data/gone')
    const paths = [
      'secret/gone',
      'secret/none',
      `${old}/none`,
      'absent/a',
      'auth/token/lookup-self',
      'secret/../sys/mounts',
    ]
    expect(await Promise.all(paths.map((path) => codeOfFailure(root.read(path))))).toEqual(
      ['DELETED', 'NOT_FOUND', 'NOT_FOUND', 'MOUNT_MISSING', 'MOUNT_MISSING', 'INVALID_PATH'].map(
        (code) => `SECRETS_${code}`,
      ),
    )
  })

  test('a missing or version 1 mount neither starts nor is ready, and /v1 in the url is named', async () => {
    const id = await open({ url, token }).create('ApiKeys', login)
    for (const kvMount of ['absent', await enable('mounts', { type: 'kv' })]) {
      const store = open({ url, token, kvMount })
      for (const call of [() => store.get(id), () => store.start()])
        expect(await codeOfFailure(call())).toBe('SECRETS_MOUNT_MISSING')
      expect((await store.checkHealth()).status).toBe('down')
    }
    await expect(open({ url: `${url}/v1`, token }).start()).rejects.toThrow('Leave /v1 out')
  })

  test('a replica with a stale secret id locks no one out, and recovers when its file is replaced', async () => {
    const [role, secretIdPath] = [await appRole(), await fileWith('stale')]
    const stale = reader({ appRole: { ...role, secretId: undefined, secretIdPath } })
    for (let probe = 0; probe < 8; probe++) expect((await stale.checkHealth()).detail).toContain('locks the role')
    await readsDb(reader({ appRole: role }))
    await writeFile(secretIdPath, role.secretId)
    await readsDb(stale)
  })

  test('closing revokes a token of its own, and no other', async () => {
    const [role, given] = [await appRole(), await newToken()]
    const before = await tokenCount()
    for (const options of [{ appRole: role }, { token: given }, { login: () => given }]) {
      const store = reader(options)
      await readsDb(store)
      await store.close()
    }
    expect(await tokenCount()).toBe(before)
  })

  test('a token without the default policy is not taken for a dead one', async () => {
    const [role, bare] = [await appRole({ token_no_default_policy: true }), await newToken({ no_default_policy: true })]
    const before = await tokenCount()
    const stores = [reader({ appRole: role }), reader({ token: bare })]
    for (const store of [...stores, ...stores]) expect(await store.checkHealth()).toEqual({ status: 'up' })
    expect(await tokenCount()).toBe(before + 1)
    await api('POST', 'auth/token/revoke', { token: bare })
    expect(await codeOfFailure(stores[1].read('secret/app/db'))).toBe('SECRETS_TOKEN_INVALID')
  })

  test('logs in with a wrapped secret id, and again after a revocation', async () => {
    const role = await appRole()
    const wrapping = await api('POST', `auth/${role.mount}/role/app/secret-id`, {}, { 'x-vault-wrap-ttl': '5m' })
    const options = { appRole: { ...role, secretId: wrapping.wrap_info.token, wrapped: true } }
    const store = reader(options)
    await readsDb(store)
    await api('POST', `sys/leases/revoke-prefix/auth/${role.mount}`, { sync: true })
    await readsDb(store)
    expect(await codeOfFailure(reader(options).start())).toBe('SECRETS_LOGIN_FAILED')
  })

  test('logs in by JWT, by a function, and from a token file that changes', async () => {
    const [mount, users] = [await enable('auth', { type: 'jwt' }), await enable('auth', { type: 'userpass' })]
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
    await api('POST', `auth/${mount}/config`, {
      jwt_validation_pubkeys: [publicKey.export({ type: 'spki', format: 'pem' })],
    })
    await api('POST', `auth/${mount}/role/ci`, {
      role_type: 'jwt',
      user_claim: 'sub',
      bound_subject: 'ci',
      token_policies: ['reader'],
    })
    const unsigned = [{ alg: 'RS256' }, { sub: 'ci', nbf: 1e9, exp: 4e9 }]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.')
    const signed = `${unsigned}.${sign('sha256', Buffer.from(unsigned), privateKey).toString('base64url')}`
    for (const given of [{ token: signed }, { tokenPath: await fileWith(signed) }])
      await readsDb(reader({ jwt: { role: 'ci', mount, ...given } }))

    await api('POST', `auth/${users}/users/ann`, { password: 'open sesame', token_policies: ['reader'] })
    await readsDb(reader({ login: ({ post }) => post(`auth/${users}/login/ann`, { password: 'open sesame' }) }))

    const first = await newToken()
    const tokenPath = await fileWith(first)
    const store = reader({ tokenPath })
    await readsDb(store)
    await api('POST', 'auth/token/revoke', { token: first })
    expect(await codeOfFailure(store.read('secret/app/db'))).toBe('SECRETS_TOKEN_INVALID')
    await writeFile(tokenPath, await newToken())
    await readsDb(store)
  })

  test('works through Vault Proxy, with its token or from its sink', async () => {
    const proxy = await launchVaultProxy(url, await appRole())
    onTestFinished(proxy.stop)
    for (const options of [{ url: proxy.url, useAgent: true }, { tokenPath: proxy.tokenPath }]) {
      const store = reader(options)
      await store.start()
      await readsDb(store)
    }
  })

  test("overlapping updates succeed although the secret's text is in Vault's refusal", async () => {
    const store = open({ url, token })
    const id = await store.create('ApiKeys', login)
    await Promise.all([1, 2, 3, 4].map(() => store.update(id, { ...login, username: 'check' })))
    expect((await store.get(id)).version).toBe(5)
  })

  test('a listing finishes under a rate limit', async () => {
    const store = open({ url, token, timeoutMs: 60_000 })
    const ids = await Promise.all(Array.from({ length: 30 }, () => store.create('Certs', login)))
    await api('POST', 'sys/quotas/rate-limit/slow', { path: 'credentials/', rate: 20 })
    onTestFinished(() => api('DELETE', 'sys/quotas/rate-limit/slow'))
    expect(await collect(store.list('Certs'))).toEqual(ids.sort())
  })

  test('a periodic token lives on after its period is shortened', async () => {
    await api('POST', 'auth/token/roles/periodic', { token_period: 5 })
    const { auth } = await api('POST', 'auth/token/create/periodic', { policies: ['reader'] })
    const store = reader({ token: auth.client_token })
    await store.start()
    await setTimeout(3_000)
    await api('POST', 'auth/token/roles/periodic', { token_period: 4 })
    await setTimeout(7_000)
    await readsDb(store)
  })
})
