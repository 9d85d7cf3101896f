import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { createServer } from 'node:http'
import { once } from 'node:events'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { loadConfig } from '@keelson/config'
import { silentLogger } from '@keelson/core'
import {
  defineRealm,
  evaluateAccess,
  loadRealm,
  planRealm,
  provisioningPlugin,
  realmJsonSchema,
  resource,
  rolePolicy,
  scopePermission,
} from '@keelson/keycloak-admin'
import { expect, onTestFinished, test } from 'vitest'
import { runCommand } from '../../../test/support/cli.js'
import { createProgram } from '../src/cli/program.js'
import { readLedger } from '../src/provisioning/ledger.js'

const example = fileURLToPath(new URL('../examples/realm.yaml', import.meta.url))

async function load(text, env = {}) {
  const folder = await mkdtemp(join(tmpdir(), 'realm-'))
  onTestFinished(() => rm(folder, { recursive: true }))
  await writeFile(join(folder, 'realm.yaml'), text)
  return loadRealm(join(folder, 'realm.yaml'), { env })
}

test('variables stay text, and Keycloak keeps its own placeholders', async () => {
  const text =
    "realm: ${REALM:-acme}\nclients:\n  - { clientId: a, type: confidential, secret: '${SECRET}', name: '${client_a} $${KEPT}' }"
  const { realm, clients } = await load(text, { SECRET: '"}\n$& ${OTHER}' })
  expect([realm, clients[0].secret, clients[0].name]).toEqual(['acme', '"}\n$& ${OTHER}', '${client_a} ${KEPT}'])
  await expect(load(text, { SECRET: '' })).rejects.toThrow(/realm.yaml:3:48 the environment variable SECRET is not set/)
})

test('every dangling reference is reported with its place', async () => {
  const text = (await readFile(example, 'utf8'))
    .replace('api/platform-viewer,', 'api/platform-viewr,')
    .replace('audience: [iot-platform-api]', 'audience: [api]')
  const { faults } = await load(text, { PLATFORM_API_SECRET: 's' }).catch((error) => error)
  expect(faults.map(({ line, message }) => [text.split('\n')[line - 1].trim().slice(0, 5), message])).toEqual([
    ['roles', 'unknown role "iot-platform-api/platform-viewr"; did you mean "iot-platform-api/platform-viewer"?'],
    ['audie', 'unknown client "api"'],
  ])
})

test.each([
  [{ roles: ['a', 'a'] }, 'defined twice'],
  [{ roles: ['keelson-lock'] }, 'reserved'],
  [{ roles: ['..'] }, 'must not be'],
  [{ groups: [{ path: '/a', roles: ['ghost'] }] }, 'unknown role "ghost"'],
  [{ clients: [{ clientId: 'a', type: 'public', secret: 's' }] }, 'secret'],
  [{ identityProviders: [{ alias: 'a', providerId: 'saml', allowList: true }] }, 'needs an ID token'],
  [
    { identityProviders: [{ alias: 'a', mappers: [{ name: 'm', type: 't', config: { role: 'ghost' } }] }] },
    'unknown role',
  ],
  [{ ldap: [{ name: 'a', connectionUrl: 'ldaps://a', usersDn: 'a', bindDn: 'a' }] }, 'bindCredential'],
  [{ developmentUser: { username: 'dev', password: 'p', groups: ['/ghost'] } }, 'unknown group'],
])('%j is refused', (part, message) => {
  expect(() => defineRealm({ realm: 'acme', ...part })).toThrow(message)
})

test('roles count through composite roles and parent groups', () => {
  const authorization = {
    resources: [resource('orders', 'urn:orders', ['read'])],
    policies: [rolePolicy('readers', 'May read', 'api/reader')],
    permissions: [scopePermission('orders-read', 'orders', 'read', ['readers'])],
  }
  const realm = defineRealm({
    realm: 'acme',
    roles: [{ name: 'staff', includes: ['api/reader'] }],
    groups: [{ path: '/staff', roles: ['staff'] }, { path: '/staff/berlin' }, { path: '/guests' }],
    clients: [{ clientId: 'api', type: 'confidential', roles: ['reader'], authorization }],
  })
  expect(
    ['/staff/berlin', '/guests'].map(
      (group) => evaluateAccess(realm, { groups: [group], permission: 'orders#read' }).granted,
    ),
  ).toEqual([true, false])
})

test.each([
  ['platform-viewer', 'gateways#read', 0, 'PERMIT: granted by "gateways-read"'],
  [
    'platform-viewer, gateway-device',
    'gateways#write',
    1,
    'lacks the required role iot-platform-api/platform-operator',
  ],
  ['platform-viewer', 'gateways#raed', 2, 'did you mean "read"'],
  ['nobody', 'gateways#read', 2, 'unknown role "nobody"'],
])('evaluate needs no server or secret: %s, %s', async (roles, permission, code, text) => {
  const result = await runCommand(createProgram, [
    'evaluate',
    '-f',
    example,
    '--roles',
    roles,
    '--permission',
    permission,
  ])
  expect([result.code, result.stdout + result.stderr]).toEqual([code, expect.stringContaining(text)])
})

test('the shipped JSON Schema is current (write it with `keelson-keycloak schema`)', async () => {
  expect(JSON.parse(await readFile(new URL('../realm.schema.json', import.meta.url), 'utf8'))).toEqual(
    realmJsonSchema(),
  )
})

test('it waits for a server that is starting, but not for a wrong password', async () => {
  const statuses = [503, 503, 401]
  const server = createServer((_request, response) => response.writeHead(statuses.shift()).end())
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => server.close())
  const options = {
    url: `http://127.0.0.1:${server.address().port}`,
    credentials: { username: 'admin', password: 'hunter2' },
  }
  const error = await planRealm({ realm: 'acme' }, options).catch((error) => error)
  expect([error.code, statuses]).toEqual(['KEYCLOAK_ADMIN_LOGIN_FAILED', []])
  expect(error.message).not.toContain('hunter2')
})

test('the plugin refuses a development user in production', async () => {
  const env = {
    R__URL: 'https://sso.example.test',
    R__CREDENTIALS__CLIENTID: 'a',
    R__CREDENTIALS__CLIENTSECRET: 'b',
    R__DEVELOPMENTUSER: 'true',
  }
  const config = await loadConfig({ env, argv: [] })
  expect(() => provisioningPlugin({ definition: example })({ name: 'r', config, logger: silentLogger })).toThrow(
    'environment is production',
  )
})

test('a ledger of version 1 opens, and an unknown one stops the run', () => {
  const read = (text) => readLedger({ attributes: { 'keelson.ledger': text } })
  expect(read('{"version":1,"created":[["role","a"]],"secrets":{}}').definitions[0].owned).toEqual([['role', 'a']])
  expect(() => read('{"version":3}')).toThrow('newer version')
})

test.each(['$(env:API_SECRET)', '${API_SECRET:fallback}', '${api_secret}', '**********', '{{ secret }}'])(
  '%s does not become a secret',
  async (secret) => {
    for (const part of [
      { clients: [{ clientId: 'a', type: 'confidential', secret }] },
      { identityProviders: [{ alias: 'a', config: { clientSecret: secret } }] },
      { ldap: [{ name: 'a', connectionUrl: 'ldaps://a', usersDn: 'a', bindDn: 'a', bindCredential: secret }] },
      { settings: { smtpServer: { host: 'a', from: 'a', password: secret } } },
      { developmentUser: { username: 'dev', password: secret } },
    ]) {
      await expect(load(JSON.stringify({ realm: 'acme', ...part }))).rejects.toThrow(
        /realm.yaml:1:\d+ looks like a placeholder.*\$\{NAME\}/,
      )
    }
  },
)

test("a secret may come from Keycloak's vault", () => {
  const { clients } = defineRealm({
    realm: 'acme',
    clients: [{ clientId: 'a', type: 'confidential', secret: '${vault.a}' }],
  })
  expect(clients[0].secret).toBe('${vault.a}')
})

test('a variable may give a choice, a flag, a number, a path or an alias', async () => {
  const text = [
    'realm: acme',
    'settings: { sslRequired: "${SSL}", verifyEmail: "${VERIFY}", accessTokenLifespan: "${LIFE}", displayName: "${LIFE}" }',
    'groups: [{ path: "${GROUP}" }]',
    'identityProviders: [{ alias: "${ALIAS}" }]',
    'clients: [{ clientId: a, type: "${TYPE}", secret: 0123 }]',
  ].join('\n')
  const env = { SSL: 'all', VERIFY: 'true', LIFE: '060', GROUP: '/staff', ALIAS: 'partner', TYPE: 'confidential' }
  expect(await load(text.replace(', secret: 0123', ''), { ...env, LIFE: '60' })).toMatchObject({
    settings: { sslRequired: 'all', verifyEmail: true, accessTokenLifespan: 60, displayName: '60' },
    groups: [{ path: '/staff' }],
    identityProviders: [{ alias: 'partner' }],
  })
  expect((await load(text.replace('"${TYPE}"', 'confidential'), { ...env, LIFE: '60' })).clients[0].secret).toBe('0123')
  await expect(load(text, { ...env, LIFE: 'long' })).rejects.toThrow(/realm.yaml:2:\d+ settings.accessTokenLifespan/)
  await expect(load(text, { ...env, SSL: '' })).rejects.toThrow(
    /realm.yaml:2:26 the environment variable SSL is not set/,
  )
})

test('a pass-through cannot get round the keys of a definition', () => {
  expect(() => defineRealm({ realm: 'acme', settings: { extra: { browserFlow: 'a' } } })).toThrow(
    'cannot be passed through',
  )
})
