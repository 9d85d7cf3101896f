import { generateKeyPairSync, randomUUID, sign } from 'node:crypto'
import { once } from 'node:events'
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { createServer, request as forward } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { encodeId } from '@keelson/core/ids'
import { makeCertificates } from '../../../test/servers/certificates.js'
import { launchVault, startVault } from '../../../test/servers/vault.js'
import { recordLogs } from '../../../test/support/logger.js'
import {
  codeOfFailure,
  collect,
  describeSecretStore,
  isCodeOf,
  login,
  newKey,
  oldKey,
  open,
  withTotp,
} from './contract.js'

let vault, certificates
beforeAll(async () => (certificates = await makeCertificates()).remove)

async function api(method, path, body?, { url, token, namespace } = vault) {
  const headers = { 'x-vault-token': token, ...(namespace && { 'x-vault-namespace': namespace }) }
  const response = await fetch(`${url}/v1/${path}`, { method, headers, body: body && JSON.stringify(body) })
  if (!response.ok && response.status !== 404) throw new Error(`${path}: ${await response.text()}`)
  return response.status === 204 ? {} : response.json()
}

async function mount(kind, settings) {
  const path = `keelson-${randomUUID().slice(0, 8)}`
  await api('POST', `sys/${kind}/${path}`, settings)
  onTestFinished(() => api('DELETE', `sys/${kind}/${path}`))
  return path
}

const mounted = async () => ({
  url: vault.url,
  token: vault.token,
  kvMount: await mount('mounts', { type: 'kv', options: { version: '2' } }),
  totpMount: await mount('mounts', { type: 'totp' }),
})
const keysIn = async ({ totpMount }) => (await api('GET', `${totpMount}/keys?list=true`)).data?.keys ?? []

async function policy({ kvMount, totpMount }, capabilities = ['create', 'read', 'update', 'delete', 'list']) {
  const rules = [kvMount, totpMount].map(
    (path) => `path "${path}/*" { capabilities = ${JSON.stringify(capabilities)} }`,
  )
  await api('POST', `sys/policies/acl/${kvMount}`, { policy: rules.join('\n') })
  onTestFinished(() => api('DELETE', `sys/policies/acl/${kvMount}`))
  return [kvMount]
}

async function listen(server, scheme = 'http') {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close().closeAllConnections())
  return `${scheme}://127.0.0.1:${server.address().port}`
}

/** `fault` may answer 'request' to drop the request, or 'answer' to drop only its answer. */
const relay = (fault) => (request, response) => {
  const dropped = fault(request)
  if (dropped === 'request') return void request.socket.destroy()
  const onAnswer = (answer) =>
    dropped
      ? (answer.resume(), request.socket.destroy())
      : answer.pipe(response.writeHead(answer.statusCode, answer.headers))
  request.pipe(forward(vault.url + request.url, { method: request.method, headers: request.headers }, onAnswer))
}

async function withDocumentedPolicy() {
  const options = await mounted()
  const [, rules] = /```hcl\n([^`]+)```/.exec(await readFile(new URL('../README.md', import.meta.url), 'utf8'))
  const policy = rules
    .replaceAll('"credentials/', `"${options.kvMount}/`)
    .replaceAll('"totp/', `"${options.totpMount}/`)
  await api('POST', `sys/policies/acl/${options.kvMount}`, { policy })
  onTestFinished(() => api('DELETE', `sys/policies/acl/${options.kvMount}`))
  const { auth } = await api('POST', 'auth/token/create', { policies: [options.kvMount] })
  return { ...options, token: auth.client_token }
}

describe.each(['Vault', 'OpenBao'] as const)('%s', (product) => {
  beforeAll(async () => (vault = await startVault(product)).stop)

  describeSecretStore("with the README's policy", withDocumentedPolicy)

  test("paths and fields are .NET's, and the key is only in the TOTP engine", async () => {
    const options = await mounted()
    const store = open(options)
    const id = await store.create('ApiKeys', withTotp)
    await store.update(id, { ...withTotp, totpKey: newKey })
    for (const version of [1, 2]) {
      const { data } = await api('GET', `${options.kvMount}/data/${id}?version=${version}`)
      expect(data.data).toMatchObject({
        Username: 'admin',
        Password: login.password,
        Totp: { TotpCode: null, TotpKey: null },
      })
      expect(JSON.stringify(data)).not.toMatch(/JBSW|GEZD/)
    }
    expect(await keysIn(options)).toEqual([id])
    expect((await api('GET', `${options.totpMount}/keys/${id}`)).data).toMatchObject({
      account_name: id,
      issuer: 'Keelson',
      period: 30,
      digits: 6,
    })
    await store.delete(id, { permanent: true })
    expect(await keysIn(options)).toEqual([])
  })

  test('entries of format 1 open whole, also one that .NET deleted, and an update takes the key out of the entry', async () => {
    const options = await mounted()
    const [store, id] = [open(options), encodeId('ApiKeys:1:0123456789abcdef0123456789abcdef')]
    const { default: data } =
      await import('./fixtures/format-1/ApiKeys/UsernamePasswordTotp/0123456789abcdef0123456789abcdef.json')
    await api('POST', `${options.kvMount}/data/${id}`, { data })
    await api('DELETE', `${options.kvMount}/data/${id}`)
    await store.restore(id)
    const secret = await store.get(id)
    expect([secret.password, isCodeOf(secret, oldKey)]).toEqual(['p@ssw0rd', true])
    await store.update(id, secret)
    expect(isCodeOf(await store.get(id), oldKey)).toBe(true)
    expect(JSON.stringify(await api('GET', `${options.kvMount}/data/${id}`))).not.toMatch(/jbsw/i)
  })

  test.each(['request', 'answer'])(
    'with every %s lost from any write on, the secret is whole and no key is orphaned',
    async (lost) => {
      const options = await mounted()
      let writesLeft = Infinity
      const fault = ({ method }) => (method !== 'GET' && --writesLeft < 0 ? lost : writesLeft < 0 && 'request')
      const [flaky, sound] = [open({ ...options, url: await listen(createServer(relay(fault))) }), open(options)]
      for (const step of [0, 1]) {
        writesLeft = step
        expect(await codeOfFailure(flaky.create('ApiKeys', withTotp))).toBe('SECRETS_UNAVAILABLE')
        writesLeft = Infinity
        await expect.poll(async () => [await keysIn(options), await collect(sound.list('ApiKeys'))]).toEqual([[], []])
      }
      for (const step of [0, 1, 2, 3]) {
        const id = await sound.create('ApiKeys', { ...withTotp, password: oldKey })
        writesLeft = step
        const outcome = await codeOfFailure(flaky.update(id, { ...withTotp, password: newKey, totpKey: newKey }))
        writesLeft = Infinity
        const isCommitted = step > 1 || (step === 1 && lost === 'answer')
        if (!isCommitted) await expect.poll(() => keysIn(options)).toEqual([id])
        const secret = await sound.get(id)
        expect([outcome, secret.password, isCodeOf(secret, secret.password)]).toEqual([
          step > 1 ? 'no failure' : 'SECRETS_UNAVAILABLE',
          isCommitted ? newKey : oldKey,
          true,
        ])
        await sound.delete(id, { permanent: true })
        expect(await keysIn(options)).toEqual([])
      }
    },
  )

  test('a missing permission, a missing or wrong mount and a dead token are told apart', async () => {
    const options = await mounted()
    const { client_token: token } = (
      await api('POST', 'auth/token/create', { policies: await policy(options, ['read']) })
    ).auth
    const [reader, id] = [open({ ...options, token }), await open(options).create('ApiKeys', login)]
    expect(await reader.update(id, login).catch((error) => error)).toMatchObject({
      code: 'SECRETS_FORBIDDEN',
      status: 503,
    })
    expect(await codeOfFailure(open({ ...options, kvMount: 'absent' }).get(id))).toBe('SECRETS_MOUNT_MISSING')
    expect(await codeOfFailure(open({ ...options, totpMount: 'absent' }).create('ApiKeys', withTotp))).toBe(
      'SECRETS_MOUNT_MISSING',
    )
    expect(
      await codeOfFailure(
        open({ ...options, kvMount: await mount('mounts', { type: 'kv' }) }).create('ApiKeys', withTotp),
      ),
    ).toBe('SECRETS_MOUNT_MISSING')
    expect(await keysIn(options)).toEqual([])
    await api('POST', 'auth/token/revoke', { token })
    expect(await codeOfFailure(reader.get(id))).toBe('SECRETS_TOKEN_INVALID')
    expect(await reader.checkHealth()).toMatchObject({ status: 'down', detail: expect.stringContaining('token') })
  })

  test('a token outlives its first lease although a renewal fails', async () => {
    const [options, logger] = [await mounted(), recordLogs()]
    const { client_token: token } = (
      await api('POST', 'auth/token/create', { policies: await policy(options), ttl: '5s' })
    ).auth
    let renewals = 0
    const url = await listen(
      createServer(relay((request) => request.url.endsWith('renew-self') && renewals++ === 0 && 'request')),
    )
    const store = open({ ...options, url, token, logger })
    await store.start()
    await setTimeout(6_000)
    expect(await store.get(await store.create('ApiKeys', login))).toMatchObject(login)
    expect(logger.entries).toMatchObject([{ message: 'The Vault token could not be renewed.' }])
  })

  test("AppRole logs in again at the token's end and after a revocation, with no failed call", async () => {
    const [options, auth, tokens] = [await mounted(), await mount('auth', { type: 'approle' }), new Set()]
    await api('POST', `auth/${auth}/role/app`, {
      token_policies: await policy(options),
      token_ttl: 2,
      token_max_ttl: 4,
    })
    const appRole = {
      mount: auth,
      roleId: (await api('GET', `auth/${auth}/role/app/role-id`)).data.role_id,
      secretId: (await api('POST', `auth/${auth}/role/app/secret-id`, {})).data.secret_id,
    }
    const url = await listen(
      createServer(relay(({ headers }) => void (headers['x-vault-token'] && tokens.add(headers['x-vault-token'])))),
    )
    const store = open({ ...options, url, token: undefined, appRole })
    const id = await store.create('ApiKeys', login)
    for (let read = 0; read < 25; read++) await setTimeout(200).then(() => store.get(id))
    expect(tokens.size).toBeGreaterThan(1)
    await api('POST', 'auth/token/revoke', { token: [...tokens].at(-1) })
    expect(await Promise.all([store.get(id), store.get(id)])).toMatchObject([login, login])
    expect(
      await codeOfFailure(open({ ...options, token: undefined, appRole: { ...appRole, secretId: 'wrong' } }).start()),
    ).toBe('SECRETS_LOGIN_FAILED')
  })

  test("Kubernetes login sends the service account's token, which Vault has reviewed", async () => {
    const [options, auth, folder] = [
      await mounted(),
      await mount('auth', { type: 'kubernetes' }),
      await mkdtemp(join(tmpdir(), 'keelson-')),
    ]
    onTestFinished(() => rm(folder, { recursive: true }))
    const username = 'system:serviceaccount:shop:orders'
    const review = JSON.stringify({ status: { authenticated: true, user: { username, uid: 'u1' } } })
    const cluster = await listen(createServer((_request, response) => response.end(review)))
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
    const pem = publicKey.export({ type: 'spki', format: 'pem' })
    await api('POST', `auth/${auth}/config`, {
      kubernetes_host: cluster,
      kubernetes_ca_cert: certificates.ca.cert,
      disable_local_ca_jwt: true,
      pem_keys: [pem],
    })
    await api('POST', `auth/${auth}/role/orders`, {
      bound_service_account_names: ['orders'],
      bound_service_account_namespaces: ['shop'],
      token_policies: await policy(options),
    })
    const claims = {
      sub: username,
      'kubernetes.io': { namespace: 'shop', serviceaccount: { name: 'orders', uid: 'u1' } },
      nbf: 1e9,
      iat: 1e9,
      exp: 4e9,
    }
    const unsigned = [{ alg: 'RS256' }, claims]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.')
    await writeFile(
      join(folder, 'token'),
      `${unsigned}.${sign('sha256', Buffer.from(unsigned), privateKey).toString('base64url')}\n`,
    )
    const store = open({
      ...options,
      token: undefined,
      kubernetes: { role: 'orders', mount: auth, tokenPath: join(folder, 'token') },
    })
    expect(await store.get(await store.create('ApiKeys', login))).toMatchObject(login)
  })

  test('a certificate is checked unless the options say otherwise', async () => {
    vi.stubEnv('VAULT_SKIP_VERIFY', 'true')
    onTestFinished(() => void vi.unstubAllEnvs())
    const { key, cert } = certificates.untrusted
    const options = {
      url: await listen(
        createTlsServer(
          { key, cert },
          relay(() => {}),
        ),
        'https',
      ),
      token: vault.token,
    }
    await expect(open(options).start()).rejects.toThrow('SELF_SIGNED')
    expect(() => open({ ...options, tls: { ca: '/etc/ssl/ca.crt' } })).toThrow('tls.ca: must be PEM text')
    expect(() => open({ ...options, url: 'http://127.0.0.1:1', tls: { ca: cert } })).toThrow('the url is plain HTTP')
    for (const tls of [{ ca: cert }, { skipVerify: true }])
      expect(await open({ ...options, tls }).checkHealth()).toEqual({ status: 'up' })
  })

  test('a sealed server is down until it is unsealed', async () => {
    const own = await launchVault(product)
    onTestFinished(own.stop)
    const store = open({ url: own.url, token: own.token })
    const id = await vi.waitFor(() => store.create('ApiKeys', login))
    await api('POST', 'sys/seal', {}, own)
    expect(await codeOfFailure(store.get(id))).toBe('SECRETS_SEALED')
    expect(await store.checkHealth()).toEqual({ status: 'down', detail: 'Vault is sealed' })
    await api('POST', 'sys/unseal', { key: own.unsealKey }, own)
    await expect.poll(() => store.get(id)).toMatchObject(login)
  })
})

test('on OpenBao, a namespace keeps its own secrets', async () => {
  const own = await launchVault('OpenBao')
  onTestFinished(own.stop)
  const [root, team] = [undefined, 'team'].map((namespace) => open({ url: own.url, token: own.token, namespace }))
  await api('POST', 'sys/namespaces/team', {}, own)
  await api('POST', 'sys/mounts/credentials', { type: 'kv', options: { version: '2' } }, { ...own, namespace: 'team' })
  const id = await vi.waitFor(() => team.create('ApiKeys', login))
  expect(await team.get(id)).toMatchObject(login)
  expect(await codeOfFailure(root.get(id))).toBe('SECRETS_NOT_FOUND')

  await api('POST', 'sys/seal', {}, own)
  const late = open({ url: own.url, token: own.token, namespace: 'team' })
  for (const store of [team, late]) expect(await codeOfFailure(store.get(id))).toBe('SECRETS_SEALED')
})

test('Vault Community would ignore a namespace, so a store that names one reads and writes nothing', async () => {
  const own = await launchVault('Vault')
  onTestFinished(own.stop)
  const [root, team] = ['root', 'team'].map((namespace) => open({ url: own.url, token: own.token, namespace }))
  const id = await vi.waitFor(() => root.create('ApiKeys', login))
  for (const call of [() => team.get(id), () => team.create('ApiKeys', login), () => team.start()])
    expect(await codeOfFailure(call())).toBe('SECRETS_NO_NAMESPACES')
  expect(await team.checkHealth()).toMatchObject({ status: 'down', detail: expect.stringContaining('Community') })
  expect(await collect(root.list('ApiKeys'))).toEqual([id])
})

test("a proxy's 502 is not taken for a server that has namespaces", async () => {
  const paths = []
  const url = await listen(
    createServer((request, response) => (paths.push(request.url), response.writeHead(502).end())),
  )
  expect(await codeOfFailure(open({ url, token: 't', namespace: 'team' }).create('ApiKeys', login))).toBe(
    'SECRETS_UNAVAILABLE',
  )
  expect(new Set(paths)).toEqual(new Set(['/v1/sys/health']))
})
