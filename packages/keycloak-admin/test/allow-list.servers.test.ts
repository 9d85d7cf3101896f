import { mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { syncAllowList } from '@keelson/keycloak-admin'
import { beforeAll, expect, onTestFinished, test } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { callback, signIn } from './support/browser.js'
import { useKeycloak, writesOf } from './support/realms.js'

const keycloak = useKeycloak()
const provider = 'partner.sso'
let realm, definition

const sync = (emails, options = {}) => syncAllowList(emails, { ...keycloak.access(), realm, provider, ...options })
const login = (username) => signIn(keycloak, { realm, clientId: 'app', username, provider })
const account = async (username) =>
  (await keycloak.admin(realm, 'GET', `/users?exact=true&username=${encodeURIComponent(username)}`))[0]

beforeAll(async () => {
  const outside = keycloak.newRealm()
  realm = keycloak.newRealm()
  const { url } = keycloak.access()
  const endpoint = `${url}/realms/${outside}/protocol/openid-connect`
  await keycloak.apply({
    realm: outside,
    clients: [
      {
        clientId: 'broker-client',
        type: 'confidential',
        secret: 'shared',
        redirectUris: [`${url}/realms/${realm}/broker/${provider}/endpoint`],
      },
    ],
  })
  await keycloak.addUsers(outside, [
    { username: 'ann', email: 'ann.lee+x@example.test' },
    { username: 'lookalike', email: 'annxlee+x@example.test' },
    { username: 'bob' },
    { username: 'unverified', emailVerified: false },
    { username: 'boss', email: 'other@example.test' },
    { username: 'twin', email: 'local@example.test' },
  ])
  const config = {
    clientId: 'broker-client',
    clientSecret: 'shared',
    clientAuthMethod: 'client_secret_post',
    authorizationUrl: `${endpoint}/auth`,
    tokenUrl: `${endpoint}/token`,
    jwksUrl: `${endpoint}/certs`,
    useJwksUrl: true,
    validateSignature: true,
    defaultScope: 'openid email profile',
  }
  definition = {
    realm,
    clients: [{ clientId: 'app', type: 'public', redirectUris: [callback] }],
    identityProviders: [{ alias: provider, allowList: true, trustEmail: true, config }],
  }
  await keycloak.apply(definition)
  await keycloak.addUsers(realm, [{ username: 'boss', email: 'local@example.test' }])
})

test('nobody gets in before the first sync', async () => {
  expect(await login('ann')).toEqual({ refused: 502 })
})

test('a listed person logs in, and an unlisted one gets no account', async () => {
  const folder = await mkdtemp(join(tmpdir(), 'list-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  await writeFile(join(folder, 'people.csv'), '\ufeffName;E-Mail\r\nLee, Ann;Ann.Lee+x@Example.test\r\n')
  const argv = ['allow-list', '-f', join(folder, 'people.csv'), '--realm', realm, '--provider', provider]
  expect(await writesOf(() => runCommand(createProgram, [...argv, '--dry-run'], { env: keycloak.env() }))).toEqual([])
  expect(await runCommand(createProgram, argv, { env: keycloak.env() })).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/added +ann.lee/),
  })
  expect((await login('ann')).claims.email).toBe('ann.lee+x@example.test')
  expect([await login('bob'), await login('lookalike')]).toEqual([{ refused: 502 }, { refused: 502 }])
  expect(await keycloak.admin(realm, 'GET', '/users/count')).toBe(2)
  expect(await writesOf(() => sync(['ann.lee+x@example.test']))).toEqual([])
})

test('an unrelated edit keeps the list and the secret', async () => {
  expect(await keycloak.plan(definition)).toEqual([])
  definition.identityProviders[0].displayName = 'Partner'
  await keycloak.apply(definition)
  expect((await login('ann')).claims).toBeDefined()
})

test('a removed person is signed out and refused, whatever they made their local address, until listed again', async () => {
  const { refresh_token } = await login('ann')
  const ann = await account('ann.lee+x@example.test')
  await keycloak.admin(realm, 'PUT', `/users/${ann.id}`, { ...ann, email: 'bob@example.test' })
  expect(await sync(['bob@example.test'])).toEqual({
    added: ['bob@example.test'],
    removed: [ann.username],
    shutOut: [ann.username],
    restored: [],
  })
  expect(await keycloak.admin(realm, 'GET', `/users/${ann.id}/sessions`)).toEqual([])
  expect(
    (await keycloak.tokenRequest(realm, { grant_type: 'refresh_token', client_id: 'app', refresh_token })).status,
  ).toBe(400)
  expect(await login('ann')).toEqual({ refused: 502 })
  expect(await account(ann.username)).toMatchObject({ enabled: false, firstName: 'Test', lastName: 'User' })
  expect((await sync([ann.username])).restored).toEqual([ann.username])
  expect((await login('ann')).claims.sub).toBe(ann.id)
  expect(await writesOf(() => sync([ann.username]))).toEqual([])
})

test('a shared username or address does not give a local account, and an unverified address does not count', async () => {
  await sync([
    'other@example.test',
    'local@example.test',
    'unverified@example.test',
    ...Array.from({ length: 5_000 }, (_, index) => `p${index}@example.test`),
  ])
  const local = await account('boss')
  const { claims } = await login('boss')
  expect(claims.preferred_username).toBe('other@example.test')
  expect(claims.sub).not.toBe(local.id)
  expect(await login('twin')).toEqual({ refused: 409 })
  expect(await keycloak.admin(realm, 'GET', `/users/${local.id}/federated-identity`)).toEqual([])
  expect(await login('unverified')).toEqual({ refused: 401 })
})

test('the post-login flow refuses by itself, and apply repairs the gate', async () => {
  const path = `/identity-provider/instances/${provider}`
  const instance = await keycloak.admin(realm, 'GET', path)
  await keycloak.admin(realm, 'PUT', path, { ...instance, config: { ...instance.config, filteredByClaim: 'false' } })
  const removed = await account('ann.lee+x@example.test')
  await keycloak.admin(realm, 'PUT', `/users/${removed.id}`, { ...removed, enabled: true })
  expect(await login('ann')).toEqual({ refused: 401 })
  const steps = await keycloak.admin(
    realm,
    'GET',
    `/authentication/flows/${instance.postBrokerLoginFlowAlias}/executions`,
  )
  await keycloak.admin(realm, 'DELETE', `/authentication/executions/${steps[0].id}`)
  expect((await keycloak.apply(definition)).changes.map(({ kind }) => kind)).toEqual(['flow', 'identity provider'])
  expect(await keycloak.plan(definition)).toEqual([])
  expect(await login('unverified')).toEqual({ refused: 401 })
})

test('switching the list off removes the gate', async () => {
  definition.identityProviders[0].allowList = false
  await keycloak.apply(definition)
  expect(await keycloak.plan(definition)).toEqual([])
  expect((await login('lookalike')).claims).toBeDefined()
  await expect(sync(['bob@example.test'])).rejects.toThrow(/allowList: true/)
})
